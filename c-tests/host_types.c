/* Host types: hooks, methods, finalizers, held values and external sizes. */
#include "check.h"

#include <stdalign.h>

/* A Box holds a number and has every hook. A Plain has none, and a Resource has only a finalizer and methods. */
static const ZymType *box_type, *plain_type, *resource_type;
static int finalized, last_finalized;

static double* to_box(ZymValue value) { return zym_toUserdata(value, box_type); }
static double number(ZymValue value) { return to_box(value) ? *to_box(value) : zym_asNumber(value); }

static ZymValue box(ZymVM* vm, ZymValue content) {
    ZymValue made = zym_newUserdata(vm, box_type, sizeof(double));
    if (made == ZYM_ERROR) return made;
    *to_box(made) = zym_asNumber(content);
    return made;
}

#define BINARY(name, result) \
    static ZymValue name(ZymVM* vm, ZymValue left, ZymValue right) { double a = number(left), b = number(right); return result; }
BINARY(add, box(vm, NUM(a + b)))
BINARY(subtract, box(vm, NUM(a - b)))
BINARY(multiply, box(vm, NUM(a * b)))
BINARY(divide, b ? box(vm, NUM(a / b)) : (zym_runtimeError(vm, "by zero"), ZYM_ERROR))
BINARY(modulo, b ? box(vm, NUM((int)a % (int)b)) : ZYM_ERROR)
BINARY(equal, zym_newBool(a == b))
BINARY(less, zym_newBool(a < b))
BINARY(less_equal, zym_newBool(a <= b))
BINARY(plus, NUM(a + b))

static ZymValue negate(ZymVM* vm, ZymValue self) { return box(vm, NUM(-number(self))); }
static ZymValue content(ZymVM* vm, ZymValue self) { return number(self) < 0 ? zym_newNull() : NUM(number(self)); }

static ZymValue display(ZymVM* vm, ZymValue self) {
    char text[32];
    snprintf(text, sizeof text, "Box(%g)", number(self));
    return number(self) == 13 ? NUM(13) : zym_newString(vm, text);
}

static ZymValue sum(ZymVM* vm, ZymValue self, ZymValue* argv, int argc) {
    double total = number(self);
    while (argc--) total += zym_asNumber(argv[argc]);
    return NUM(total);
}

static ZymValue get_index(ZymVM* vm, ZymValue self, ZymValue key) { return zym_getHeldValue(self, (int)zym_asNumber(key)); }

static ZymValue set_index(ZymVM* vm, ZymValue self, ZymValue key, ZymValue value) {
    return zym_setHeldValue(vm, self, (int)zym_asNumber(key), value) ? value : ZYM_ERROR;
}

/* `n` is the number, `text` is made anew, `held` is element 0, and `called` is what calling that gives. */
static ZymValue get_field(ZymVM* vm, ZymValue self, ZymValue name) {
    if (is_str(name, "n")) return NUM(number(self));
    if (is_str(name, "text")) return display(vm, self);
    if (is_str(name, "held")) return zym_getHeldValue(self, 0);
    if (is_str(name, "called")) return zym_call(vm, zym_getHeldValue(self, 0), &self, 1);
    if (is_str(name, "pause")) return zym_yield(vm, self);
    return zym_runtimeError(vm, "no field %s", zym_asCString(name)), ZYM_ERROR;
}

static ZymValue set_field(ZymVM* vm, ZymValue self, ZymValue name, ZymValue value) {
    return zym_toNumber(value, to_box(self)) ? value : ZYM_ERROR;
}

static ZymValue copy_to(ZymVM* vm, ZymValue self, ZymValue out) { return zym_newBool(zym_refSet(vm, out, NUM(number(self)))); }
static ZymValue suspend(ZymVM* vm, ZymValue self) { return zym_yield(vm, self); }

static const ZymMethod BOX_METHODS[] = {
    ZYM_METHOD("get()", content),           ZYM_METHOD("get(offset)", plus), ZYM_METHOD("plus(n)", plus), ZYM_METHOD("sum(...)", sum),
    ZYM_METHOD("copyTo(ref out)", copy_to), ZYM_METHOD("suspend()", suspend), {NULL, NULL}};

static const ZymTypeSpec BOX = {sizeof BOX, "Box", BOX_METHODS, NULL, add, subtract, multiply, divide, modulo, negate,
    equal, less, less_equal, sum, get_index, set_index, get_field, set_field, content, display, NULL, NULL, NULL};

static void finalize(ZymVM* vm, void* data) {
    finalized++;
    last_finalized = *(int*)data;
}

static ZymValue serial(ZymVM* vm, ZymValue self) { return NUM(*(int*)zym_toUserdata(self, resource_type)); }

static ZymValue resource(ZymVM* vm, ZymValue id, ZymValue external) {
    ZymValue made = zym_newUserdata(vm, resource_type, sizeof(int));
    if (made == ZYM_ERROR) return made;
    *(int*)zym_toUserdata(made, resource_type) = (int)zym_asNumber(id);
    CHECK(zym_setExternalSize(vm, made, (size_t)zym_asNumber(external)));
    return made;
}

static ZymValue used(ZymVM* vm) { return NUM((double)zym_memoryUsed(vm)); }

static ZymVM* typed_vm(void) {
    const ZymMethod methods[] = {ZYM_METHOD("get()", serial), {NULL, NULL}};
    ZymVM* vm = new_vm();
    box_type = zym_defineType(vm, &BOX);
    plain_type = zym_defineType(vm, &(ZymTypeSpec){.name = "Plain"});
    resource_type = zym_defineType(vm, &(ZymTypeSpec){.name = "Resource", .methods = methods, .finalizer = finalize});
    zym_defineNative(vm, "box(n)", box);
    zym_defineNative(vm, "resource(id, external)", resource);
    zym_defineNative(vm, "used()", used);
    CHECK(zym_setGlobal(vm, "plain", zym_newUserdata(vm, plain_type, 0)) == OK && zym_interpret(vm, "var b = box(7)") == OK);
    return vm;
}

static void definitions(ZymVM* vm) {
    const ZymMethod malformed[] = {ZYM_METHOD("get(", content), {NULL, NULL}}, empty[] = {{"get()", NULL}, {NULL, NULL}};
    const ZymMethod wide[] = {ZYM_METHOD("f(a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q,r,s,t,u,v,w,x,y,z)", content), {NULL, NULL}};
    CHECK(!zym_defineType(vm, NULL) && !zym_defineType(NULL, &BOX) && !zym_defineType(vm, &(ZymTypeSpec){.name = ""}));
    CHECK(!zym_defineType(vm, &(ZymTypeSpec){.name = "T", .methods = malformed}));
    CHECK(!zym_defineType(vm, &(ZymTypeSpec){.name = "T", .methods = empty}));
    CHECK(!zym_defineType(vm, &(ZymTypeSpec){.name = "T", .methods = wide}));
    const ZymType* shorter = zym_defineType(vm, &(ZymTypeSpec){offsetof(ZymTypeSpec, add), "Plain", .add = add});
    CHECK(shorter == plain_type && zym_defineType(vm, &(ZymTypeSpec){.name = "Box"}) != box_type);

    ZymVM* other = new_vm();
    CHECK(zym_newUserdata(other, box_type, 8) == ZYM_ERROR && zym_defineType(other, &BOX) == box_type);
    end_vm(other);

    CHECK(zym_newUserdata(vm, NULL, 8) == ZYM_ERROR);
    const ZymType* const types[] = {plain_type, resource_type};
    for (int i = 0; i < 2; i++) {
        CHECK(zym_newUserdata(vm, types[i], SIZE_MAX) == ZYM_ERROR && zym_newUserdata(vm, types[i], SIZE_MAX / 2) == ZYM_ERROR);
        for (size_t size = 4; size < 5000; size += 1 + size / 4) {
            ZymValue made = zym_newUserdata(vm, types[i], size);
            unsigned char* bytes = zym_toUserdata(made, types[i]);
            CHECK(bytes && (uintptr_t)bytes % alignof(max_align_t) == 0 && !zym_toUserdata(made, box_type));
            for (size_t at = 0; at < size; at++) CHECK(bytes[at] == 0), bytes[at] = 0xff;
        }
        zym_gcCycle(vm);
    }
    CHECK(!to_box(NUM(1)) && !to_box(ZYM_ERROR) && !to_box(zym_newMap(vm)) && !zym_toUserdata(zym_getGlobal(vm, "b"), NULL));
}

static void operators(ZymVM* vm) {
    CHECK(shows(vm, "[b + 1, 1 - b, b * b, 14 / b, b % 4, -b]", "[Box(8), Box(-6), Box(49), Box(2), Box(3), Box(-7)]"));
    CHECK(shows(vm, "[typeof b, typeof(plain), typeof (plain + b), str(plain), !plain]", "[Box, Plain, Box, <Plain>, false]"));
    CHECK(shows(vm, "[b == box(7), b != box(7), b == 7, b == null, plain == plain, plain == b]", "[true, false, false, false, true, false]"));
    CHECK(shows(vm, "[b < 8, b < 7, b <= 7, b > 6, b > 7, b >= 7, 8 > b, 8 <= b]", "[true, false, true, true, false, true, true, false]"));
    CHECK(shows(vm, "[length(b), indexOf([1, box(7)], b), val b == b, clone [b]]", "[7, 1, true, [Box(7)]]"));
    CHECK(shows(vm, "func loop() { var t = box(0); for (var i = box(0); i < 50; i++) t += i * 2 - i; return t } loop()", "Box(1225)"));
    CHECK(fails_with(vm, "\nb / 0", "by zero") && report.line == 2 && fails_with(vm, "b % 0", "Box.modulo() failed"));
    CHECK(shows(vm, "pcall(() => b / 0).error", "by zero"));
    CHECK(fails_with(vm, "plain + 1", "not a Plain and a number") && fails_with(vm, "-plain", "not a Plain"));
    CHECK(fails_with(vm, "plain < 1", "numbers") && fails_with(vm, "b & 1", "numbers") && fails_with(vm, "length(plain)", "a Plain"));
    CHECK(fails_with(vm, "length(box(-1))", "must be a number") && fails_with(vm, "str([box(13)])", "must be a string"));
}

static void members(ZymVM* vm) {
    CHECK(shows(vm, "var c = box(1); c.n += 2; c.n++; c[2] = \"x\"; [c.n, c[2], c[1], c[9], typeof c.n, typeof c[2]]", "[4, x, null, null, number, string]"));
    CHECK(shows(vm, "func bump(ref n) { n++ } bump(c.n); var r = ref c.n; r *= 2; slot c.n = r + 1; [r, c]", "[11, Box(11)]"));
    CHECK(fails_with(vm, "c.absent", "no field absent") && fails_with(vm, "var s = ref c.absent", "no field absent"));
    CHECK(fails_with(vm, "c[65536] = 1", "failed") && shows(vm, "c[65535] = 1; c[65535]", "1") && fails_with(vm, "c.get = 1", "method"));
    CHECK(fails_with(vm, "plain.x", "Plain has no field") && fails_with(vm, "plain.x = 1", "Plain has no field"));
    CHECK(fails_with(vm, "plain[0]", "cannot be indexed") && fails_with(vm, "plain[0] = 1", "cannot be indexed"));
    /* Hooks that run code: the stack moves, garbage is collected, and there is an end to it. */
    CHECK(shows(vm,
        "func deep(n) { if (n == 0) { GC.cycle(); return 0 } return 1 + deep(n - 1) }\n"
        "func around(x) { var list = [1]; return [list, x.called, list] }\n"
        "c = box(1); c[0] = (self) => deep(5000); around(c)", "[[1], 5000, [1]]"));
    CHECK(fails_with(vm, "c[0] = (self) => self.called; c.called", "stack overflow") && fails_with(vm, "c.pause", "native"));
    CHECK(shows(vm, "c[0] = (x) => x + 1; c.held(2)", "3"));
}

static void calls(ZymVM* vm) {
    CHECK(shows(vm, "[b.get(), b.get(1), b.plus(2), b.sum(), b.sum(1, 2), b.sum(1, ...[2, 3]), b(), b(1, 2)]", "[7, 8, 9, 7, 10, 13, 7, 10]"));
    CHECK(shows(vm, "var m = box(5).plus; GC.cycle(); [m(1), typeof m, m, {f: m}.f(2), pcall(m, 3).value, pcall(b, 1).value]",
                "[6, function, <method Box.plus>, 7, 8, 8]"));
    CHECK(shows(vm, "func local(x) { var out, f = x; x.copyTo(out); return [out, f(1), x.plus((x = box(1)).n)] } local(b)", "[7, 8, 8]"));
    CHECK(shows(vm, "func tail(x) { return x.get() } var seen = []\n"
                    "for (var i = 0; i < 6; i++) push(seen, tail([b, resource(3, 0), {get: () => 1}][i % 3])); seen", "[7, 3, 1, 7, 3, 1]"));
    CHECK(fails_with(vm, "b.plus()", "Box.plus() takes 1 argument, not 0") && fails_with(vm, "m(1, 2)", "takes 1 argument, not 2"));
    CHECK(fails_with(vm, "b.get(1, 2)", "No overload takes 2") && fails_with(vm, "[plain][0]()", "not a Plain"));
    CHECK(fails_with(vm, "resource(1, 0).gett()", "did you mean 'get'"));
    ZymValue one = NUM(1), callable = zym_getGlobal(vm, "b");
    CHECK(zym_isFunction(callable) && !zym_isFunction(zym_getGlobal(vm, "plain")) && is_num(zym_call(vm, callable, &one, 1), 8));
    CHECK(zym_call(vm, "m", 1, one) == OK && is_str(zym_valueToString(vm, callable), "Box(7)") && is_num(zym_getCallResult(vm), 6));
    CHECK(run(vm, "var got = b.suspend()") == YIELD && zym_yieldedValue(vm) == callable);
    CHECK(zym_resumeWith(vm, one) == OK && shows(vm, "got", "1"));
    CHECK(shows(vm, "func cost(x) { var before = used(); for (var i = 0; i < 1000; i++) x.plus(i); return used() - before }\n"
                    "GC.pause(); cost(b); var bytes = cost(b); GC.resume(); bytes", "0"));
}

static void memory(void) {
    ZymVM* vm = typed_vm();
    finalized = 0;
    CHECK(zym_interpret(vm, "func ring() { var r = box(0); r[0] = [r, resource(1, 0)]; return r } b[0] = ring()") == OK);
    zym_gcCycle(vm);
    CHECK(finalized == 0 && shows(vm, "b[0][0][1].get()", "1") && zym_interpret(vm, "b[0] = null; [0, 0, 0, 0, 0, 0, 0, 0]") == OK);
    zym_gcCycle(vm);
    CHECK(finalized == 1 && last_finalized == 1);
    CHECK(!zym_setHeldValue(vm, NUM(1), 0, NUM(1)) && !zym_setHeldValue(vm, zym_getGlobal(vm, "b"), 0, ZYM_ERROR));

    size_t before = zym_memoryUsed(vm);
    ZymValue context = zym_createNativeContext(vm, NULL, NULL);
    CHECK(zym_setExternalSize(vm, context, SIZE_MAX) && zym_setExternalSize(vm, context, 1 << 20) && !zym_setExternalSize(vm, NUM(1), 1));
    CHECK(zym_memoryUsed(vm) - before >= 1 << 20 && zym_memoryUsed(vm) - before < 2 << 20);
    zym_gcCycle(vm);
    CHECK(zym_memoryUsed(vm) < before + 1000);

    /* Garbage is collected in time, whatever makes it. */
    CHECK(zym_interpret(vm, "for (var i = 0; i < 200; i++) resource(i, 1000000)") == OK && finalized > 150);
    CHECK(shows(vm, "GC.cycle(); func churn(x) { for (var i = 0; i < 30000; i++) x.text; for (var i = 0; i < 30000; i++) x.plus\n"
                    "return used() } churn(b) < 700000", "true"));
    zym_setMemoryLimit(vm, 5000000);
    CHECK(zym_interpret(vm, "for (var i = 0; i < 50; i++) resource(i, 1000000)") == OK);
    CHECK(fails_with(vm, "func hoard() { var all = []; while (true) push(all, resource(0, 1000000)) } hoard()", "memory"));

    zym_gcCycle(vm);
    finalized = 0;
    CHECK(zym_interpret(vm, "var first = resource(1, 0), second = resource(2, 0)") == OK);
    end_vm(vm);
    CHECK(finalized == 2 && last_finalized == 1);
}

int main(void) {
    ZymVM* vm = typed_vm();
    definitions(vm);
    operators(vm);
    members(vm);
    calls(vm);
    end_vm(vm);
    memory();
}
