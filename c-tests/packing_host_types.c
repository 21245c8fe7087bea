/* The hooks `pack` and `unpack`. */
#include "saving.h"

/* A box's bytes are the handle of its data. */
static const ZymType *box_type, *opaque_type;
static size_t seen_length;

static ZymValue make_box(ZymVM* vm, ZymValue data) {
    ZymValue box = zym_newUserdata(vm, box_type, sizeof(ZymHandle));
    if (box != ZYM_ERROR) *(ZymHandle*)zym_toUserdata(box, box_type) = zym_keep(vm, data);
    return box;
}

static ZymValue open_box(ZymVM* vm, ZymValue box) { return zym_handleValue(vm, *(ZymHandle*)zym_toUserdata(box, box_type)); }
static ZymValue hold(ZymVM* vm, ZymValue box, ZymValue value) { return zym_setHeldValue(vm, box, 2, value) ? box : ZYM_ERROR; }
static ZymValue held(ZymVM* vm, ZymValue box) { return zym_getHeldValue(box, 2); }
static ZymValue make_opaque(ZymVM* vm) { return zym_newUserdata(vm, opaque_type, 1); }

static ZymValue pack_box(ZymVM* vm, ZymValue box) {
    CHECK(zym_interpret(vm, "ran = true") != OK);
    if (!is_str(open_box(vm, box), "stuck")) return open_box(vm, box);
    zym_runtimeError(vm, "the lid is stuck");
    return ZYM_ERROR;
}

static ZymValue unpack_box(ZymVM* vm, const ZymType* type, ZymValue data) {
    CHECK(type == box_type);
    if (zym_isList(data)) seen_length = zym_listLength(data);
    return is_str(data, "refused") ? ZYM_ERROR : is_str(data, "wrong") ? data : make_box(vm, data);
}

static ZymValue copy(ZymVM* vm, ZymValue value) {
    Bytes bytes;
    if (!zym_pack(vm, value, &bytes.data, &bytes.size)) return ZYM_ERROR;
    value = zym_unpack(vm, bytes.data, bytes.size);
    free(bytes.data);
    return value;
}

static ZymVM* host(void) {
    static const ZymMethod methods[] = {ZYM_METHOD("open()", open_box), ZYM_METHOD("hold(value)", hold), ZYM_METHOD("held()", held), {NULL, NULL}};
    ZymVM* vm = new_vm();
    box_type = zym_defineType(vm, &(ZymTypeSpec){.struct_size = sizeof(ZymTypeSpec), .name = "Box", .methods = methods,
                                                 .pack = pack_box, .unpack = unpack_box});
    opaque_type = zym_defineType(vm, &(ZymTypeSpec){.struct_size = sizeof(ZymTypeSpec), .name = "Opaque", .pack = pack_box});
    zym_defineNative(vm, "box(data)", make_box);
    zym_defineNative(vm, "opaque()", make_opaque);
    zym_defineNative(vm, "copy(value)", copy);
    CHECK(run(vm, "var ran = false") == OK);
    return vm;
}

int main(void) {
    ZymVM *from = host(), *to = host(), *bare = new_vm();
    CHECK(moves(from, "var shared = [1, 2, 3], b = box(shared); [b, shared, b, box([box(7)])]", to));
    CHECK(shows(to, "[typeof got[0], got[0] == got[2], got[0].open() == got[1], got[3].open()[0].open()]", "[Box, true, true, 7]"));

    /* The data is complete when the hook gets it, even if it has a cycle of its own. */
    CHECK(moves(from, "var ring = [1, 2]; push(ring, ring); [ring, box(ring)]", to) && seen_length == 3);
    CHECK(moves(from, "var self = box(1), around = {self}; self.hold(around); around", to));
    CHECK(shows(to, "got.self.held() == got", "true"));

    CHECK(cannot_pack(from, "var data = []; push(data, box(data)); data", "cycle") && cannot_pack(from, "data[0]", "cycle"));
    CHECK(cannot_pack(from, "var top = [], side = [top]; push(top, side); push(top, box(side)); top", "[1]: cannot pack a Box"));
    CHECK(cannot_pack(from, "({items: [opaque()]})", "items[0]: cannot pack an Opaque"));
    CHECK(cannot_pack(from, "({b: box([length])})", "b<data>[0]: cannot pack a function"));
    CHECK(cannot_pack(from, "({b: box(1).hold([length])})", "b<held value 2>[0]: cannot pack a function"));
    CHECK(cannot_pack(from, "box(\"stuck\")", "the lid is stuck") && shows(from, "ran", "false"));

    CHECK(!moves(from, "box(\"refused\")", to) && report.count == 1 && reported("Box.unpack() failed"));
    CHECK(!moves(from, "box(\"wrong\")", to) && reported("not an instance"));
    CHECK(!moves(from, "[box(1)]", bare) && reported("no type Box"));
    CHECK(!moves(from, "struct Gone { x }\nbox([Gone(1)])", to) && reported("Gone"));

    /* In a native, a failure is an error like any other. */
    CHECK(shows(from, "[copy([box(5)])[0].open(), pcall(copy, [copy]).error]", "[5, [0]: cannot pack a function]"));
    end_vm(from), end_vm(to), end_vm(bare);
}
