/* Cost bounds, held against the calls that they describe. */
#include "check.h"

static ZymBounds bounds;

static bool bound(ZymVM* vm, const char* name) {
    bounds = (ZymBounds){.struct_size = sizeof bounds};
    return zym_functionBounds(vm, zym_getGlobal(vm, name), &bounds);
}

/* Calls name(argument) with just the fuel of its bound, and gives what it used. */
static uint64_t within_bounds(ZymVM* vm, const char* name, ZymValue argument) {
    zym_gcPause(vm);
    CHECK(bound(vm, name) && !bounds.construct && !bounds.file && bounds.line == 0);
    size_t before = zym_memoryUsed(vm);
    zym_setFuel(vm, bounds.fuel);
    CHECK(zym_call(vm, name, 1, argument) == OK);
    /* Under collector stress each object has a block of its own, which is larger. */
    CHECK(getenv("ZYM_GC_STRESS") || zym_memoryUsed(vm) <= before + bounds.heap_bytes);
    uint64_t used = bounds.fuel - zym_getFuel(vm);
    zym_setFuel(vm, ZYM_UNLIMITED);
    zym_gcResume(vm);
    return used;
}

static ZymValue label(ZymVM* vm, ZymValue n) { return zym_newString(vm, "a label"); }
static ZymValue reset(ZymVM* vm, ZymValue place) { return zym_newBool(zym_refSet(vm, place, NUM(0))); }

static void counted_loops(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm,
        "func square(x) { return x * x }\n"
        "func grid(n) { var sum = 0\n"
        "  for (var i = 0; i < 30; i++) for (var j = 20; j > 0; j -= 2) sum += square(i) + [j, n][0]\n"
        "  return sum }\n"
        "func pure(n) { return sqrt(n) + 1 }\n"
        "func runaway(n) { return 1 + runaway(n) }") == OK);
    CHECK(within_bounds(vm, "grid", NUM(1)) == bounds.fuel && bounds.call_depth == 2 && bounds.heap_bytes > 0);
    CHECK(within_bounds(vm, "pure", NUM(4)) == bounds.fuel && bounds.call_depth == 1 && bounds.heap_bytes == 0);

    /* A large stack is given back after the run that needed it, but not the part that a bound counts on. */
    CHECK(zym_call(vm, "runaway", 1, NUM(1)) == RUNTIME_ERROR);
    size_t before = zym_memoryUsed(vm);
    CHECK(zym_call(vm, "pure", 1, NUM(4)) == OK && zym_memoryUsed(vm) <= before);

    /* The bound is on the functions as they are now. */
    CHECK(run(vm, "func square(x) {\n\n while (x) {} }") == OK);
    CHECK(!bound(vm, "grid") && bounds.fuel == ZYM_UNLIMITED && bounds.call_depth == 2);
    CHECK(mentions(bounds.construct, "loop") && same(bounds.file, "test.zym") && bounds.line == 3);
    end_vm(vm);
}

static void natives(void) {
    ZymVM* vm = new_vm();
    zym_defineNative(vm, "label(n)", label);
    zym_defineNative(vm, "reset(ref n)", reset);
    CHECK(run(vm,
        "func labels(n) { for (var i = 0; i < 10; i++) label(i) }\n"
        "func stuck(n) { for (var i = 0; i < 10; i++) reset(i) }") == OK);
    CHECK(!bound(vm, "labels") && mentions(bounds.construct, "label()") && bounds.line == 1);
    CHECK(!bound(vm, "label") && !bounds.file);
    CHECK(zym_setNativeCost(vm, "label", 500, 64) && zym_setNativeCost(vm, "reset", 1, 0));
    CHECK(within_bounds(vm, "labels", NUM(0)) > 5000 && bounds.fuel < 5100 && bounds.heap_bytes == 640);
    CHECK(within_bounds(vm, "label", NUM(0)) == 500);
    CHECK(!bound(vm, "stuck") && mentions(bounds.construct, "loop"));

    CHECK(!zym_setNativeCost(vm, "absent", 1, 1) && !zym_setNativeCost(vm, "labels", 1, 1));
    CHECK(!zym_setNativeCost(vm, "sqrt", 1, 1) && !zym_setNativeCost(vm, NULL, 1, 1));
    CHECK(zym_setNativeCost(vm, "label", ZYM_UNLIMITED, 0) && !bound(vm, "labels") && bounds.heap_bytes == 0);
    zym_defineNative(vm, "label(n)", label);
    CHECK(!bound(vm, "labels") && mentions(bounds.construct, "no stated cost"));
    end_vm(vm);
}

static void containers(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "func total(l) { var sum = 0; for (var n in l) sum += n; return sum }") == OK);
    CHECK(!bound(vm, "total") && mentions(bounds.construct, "unknown length"));
    zym_setLongestString(vm, 10);
    zym_setLongestContainer(vm, 50);
    ZymValue list = zym_newList(vm);
    zym_pushRoot(vm, list);
    for (int i = 0; i < 50; i++) zym_listAppend(vm, list, NUM(i));
    CHECK(2 * within_bounds(vm, "total", list) > bounds.fuel);
    zym_listAppend(vm, list, NUM(50));
    CHECK(zym_call(vm, "total", 1, list) == RUNTIME_ERROR && reported("longest container"));
    zym_setLongestContainer(vm, 0);
    CHECK(zym_call(vm, "total", 1, list) == OK && !bound(vm, "total"));
    zym_popRoot(vm);
    end_vm(vm);
}

static void strings(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "func twice(s) { return s + s }") == OK);
    CHECK(!bound(vm, "twice") && mentions(bounds.construct, "strings") && bounds.call_depth == 1);
    zym_setLongestString(vm, 10);
    within_bounds(vm, "twice", zym_newString(vm, "12345"));
    CHECK(zym_call(vm, "twice", 1, zym_newString(vm, "123456")) == RUNTIME_ERROR && reported("longest string"));
    zym_setLongestString(vm, 0);
    CHECK(zym_call(vm, "twice", 1, zym_newString(vm, "123456")) == OK && !bound(vm, "twice"));
    end_vm(vm);
}

static void modules_closures_and_overloads(void) {
    ZymVM* vm = new_vm();
    write_file("tools.zym",
        "var ROUNDS = 25\n"
        "func step(x) { return x * 2 }\n"
        "func work(x) { for (var i = 0; i < ROUNDS; i++) x = step(x); return x }\n"
        "return {work: work}");
    write_file("main.zym",
        "var work = import(\"tools.zym\").work\n"
        "func either(n) { return n }\n"
        "func either(n, m) { for (var i = 0; i < 500; i++) {} }");
    CHECK(zym_interpretFile(vm, "main.zym") == OK);
    CHECK(within_bounds(vm, "work", NUM(1)) == bounds.fuel);
    CHECK(bound(vm, "either") && bounds.fuel > 500);
    end_vm(vm);
}

static ZymValue scale(ZymVM* vm, ZymValue left, ZymValue right) { return zym_newString(vm, "scaled"); }

static void host_types(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm,
        "func triple(v) { var s; for (var i = 0; i < 10; i++) s = v * 3; return s }\n"
        "func plain(v) { var s = 0; for (var i = 0; i < 10; i++) s = s * 3 + i; return s }") == OK);
    CHECK(bound(vm, "triple"));
    const ZymTypeSpec spec = {.struct_size = sizeof spec, .name = "Vector", .multiply = scale};
    const ZymType* vector = zym_defineType(vm, &spec);
    CHECK(bound(vm, "plain") && !bound(vm, "triple") && mentions(bounds.construct, "host type"));
    CHECK(zym_setNativeCost(vm, "Vector", 70, 32));
    CHECK(within_bounds(vm, "triple", zym_newUserdata(vm, vector, 8)) == bounds.fuel && bounds.fuel > 700);
    end_vm(vm);
}

static void misuse(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "func one() { return 1 }\nvar number = 5") == OK);
    CHECK(!bound(vm, "number") && mentions(bounds.construct, "not a function") && bounds.fuel == ZYM_UNLIMITED);
    CHECK(!bound(vm, "absent") && bounds.call_depth == ZYM_UNLIMITED && report.count == 0);
    ZymValue one = zym_getGlobal(vm, "one");
    CHECK(zym_functionBounds(vm, one, NULL) && !zym_functionBounds(NULL, one, &bounds));
    bounds = (ZymBounds){.struct_size = offsetof(ZymBounds, construct), .line = 77};
    CHECK(zym_functionBounds(vm, one, &bounds) && bounds.call_depth == 1 && bounds.line == 77);
    end_vm(vm);
}

int main(void) {
    counted_loops();
    natives();
    strings();
    containers();
    modules_closures_and_overloads();
    host_types();
    misuse();
    return 0;
}
