/* Host types and native closures in snapshots. */
#include "saving.h"

static const ZymType *meter_type, *opaque_type;

static ZymValue make_meter(ZymVM* vm, ZymValue amount) {
    ZymValue meter = zym_newUserdata(vm, meter_type, sizeof(double));
    if (meter != ZYM_ERROR) *(double*)zym_toUserdata(meter, meter_type) = zym_asNumber(amount);
    return meter;
}

static ZymValue read_meter(ZymVM* vm, ZymValue meter) { return NUM(*(double*)zym_toUserdata(meter, meter_type)); }

static ZymValue unpack_meter(ZymVM* vm, const ZymType* type, ZymValue data) {
    CHECK(type == meter_type);
    return make_meter(vm, data);
}

static ZymValue make_opaque(ZymVM* vm) { return zym_newUserdata(vm, opaque_type, 1); }
static ZymValue port(ZymVM* vm, ZymValue context) { return NUM(*(int*)zym_getNativeData(context)); }

static ZymVM* host(int* number) {
    static const ZymMethod methods[] = {ZYM_METHOD("read()", read_meter), {NULL, NULL}};
    ZymVM* vm = new_vm();
    meter_type = zym_defineType(vm, &(ZymTypeSpec){.struct_size = sizeof(ZymTypeSpec), .name = "Meter", .methods = methods,
                                                   .pack = read_meter, .unpack = unpack_meter});
    opaque_type = zym_defineType(vm, &(ZymTypeSpec){.struct_size = sizeof(ZymTypeSpec), .name = "Opaque"});
    zym_defineNative(vm, "meter(amount)", make_meter);
    zym_defineNative(vm, "opaque()", make_opaque);
    if (number) zym_setGlobal(vm, "port", zym_createNativeClosure(vm, "port()", port, zym_createNativeContext(vm, number, NULL)));
    return vm;
}

static ZymValue open_radio(ZymVM* vm) {
    ZymValue radio = zym_newMap(vm);
    zym_pushRoot(vm, radio);
    zym_mapSet(vm, radio, "port", zym_createNativeClosure(vm, "port()", port, zym_createNativeContext(vm, zym_getUserData(vm), NULL)));
    zym_popRoot(vm);
    return radio;
}

/* The entry of a module runs in the restoring VM, although no script there has imported it. */
static void in_modules(void) {
    int one = 1, two = 2;
    ZymVM *from = host(NULL), *to = host(NULL), *lacking = host(NULL);
    zym_setUserData(from, &one), zym_setUserData(to, &two);
    CHECK(zym_registerModule(from, "radio", open_radio) && zym_registerModule(to, "radio", open_radio));
    CHECK(run(from, "var tune = import(\"radio\").port") == OK && continues_in(from, to));
    CHECK(shows(to, "[tune(), tune == import(\"radio\").port]", "[2, true]"));
    CHECK(!continues_in(from, lacking) && reported("import(\"radio\").port"));
    end_vm(from), end_vm(to), end_vm(lacking);
}

static void paths_through_code(void) {
    ZymVM* vm = host(NULL);
    CHECK(run(vm, "func hold(handle) { return () => handle }\nvar f = hold([opaque()])") == OK && cannot_save(vm, "f<captured handle>[0]"));
    CHECK(run(vm, "func tale() { var door = opaque(); Fiber.yield(); return door }\nf = Fiber.new(tale)\nf.call()") == OK);
    CHECK(cannot_save(vm, "f<a call of tale>.door"));
    end_vm(vm);
}

int main(void) {
    in_modules();
    paths_through_code();

    int one = 1, two = 2;
    ZymVM *from = host(&one), *to = host(&two), *lacking = host(NULL);
    CHECK(run(from, "var m = meter(7), both = [m, m], held = {call: port}") == OK);

    Bytes value = packed(from, "both");
    CHECK(unpacks(to, value) && shows(to, "[typeof got[0], got[0].read(), got[0] == got[1]]", "[Meter, 7, true]"));
    CHECK(cannot_pack(from, "({items: [opaque()]})", "items[0]"));

    /* The closure is the receiving host's own, found by the global that it was given under. */
    Bytes state = saved(from);
    CHECK(restore(to, state) == OK && shows(to, "[m.read(), both[1] == m, held.call(), held.call == port]", "[7, true, 2, true]"));
    CHECK(restore(lacking, state) == RUNTIME_ERROR && reported("port") && zym_getGlobal(lacking, "m") == ZYM_ERROR);

    CHECK(run(from, "held.thing = opaque()") == OK && cannot_save(from, "held.thing"));
    free(value.data), free(state.data), end_vm(from), end_vm(to), end_vm(lacking);
}
