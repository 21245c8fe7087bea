/* Scripts compute in the default floating-point mode, and the host's code in the mode that the host chose. */
#define _GNU_SOURCE
#include "hosting.h"

#include <fenv.h>

static int mode = FE_TONEAREST, callbacks;

static void in_the_hosts_mode(void) {
    CHECK(fegetround() == mode);
    /* The x87 unit has a mode of its own, and that is the one which fegetround() reads. */
    volatile double one = 1, tiny = 1e-30;
    CHECK((one + tiny > 1) == (mode == FE_UPWARD));
    callbacks++;
}

static ZymValue look(ZymVM* vm) { return in_the_hosts_mode(), NONE; }
static ZymValue look_at_any(ZymVM* vm, ZymValue* rest, int count) { return look(vm); }
static ZymValue look_at_field(ZymVM* vm, ZymValue instance, ZymValue key) { return look(vm); }
static ZymValue round_up(ZymVM* vm) { return fesetround(mode = FE_UPWARD), NONE; }
static void finalize(ZymVM* vm, void* data) { in_the_hosts_mode(); }
static bool visit(ZymVM* vm, const char* key, ZymValue value, void* data) { return in_the_hosts_mode(), true; }
static void on_error(ZymVM* vm, ZymStatus type, const char* file, int line, const char* text, void* data) { look(vm); }

static void* allocate(void* ledger, void* block, size_t old_size, size_t new_size) {
    return in_the_hosts_mode(), ledger_allocate(ledger, block, old_size, new_size);
}

#define IS_NEAREST "func isNearest(tiny) { return 1 + tiny == 1 && 1 - tiny == 1 && 1 + 1e-30 == 1 }\n"

static void a_native_chooses_a_mode(void) {
    ZymVM* vm = new_vm();
    zym_defineNative(vm, "roundUp()", round_up);
    CHECK(holds(vm, IS_NEAREST "roundUp()\nisNearest(1e-30)"));
    in_the_hosts_mode();
    end_vm(vm);
}

static void rounding(void) {
    static const ZymTypeSpec thing = {.struct_size = sizeof thing, .name = "Thing", .finalizer = finalize, .get_field = look_at_field};
    Ledger ledger = {0};
    ZymVM* vm = with_natives(new_vm_with((ZymConfig){.allocator = allocate, .allocator_data = &ledger}));
    zym_defineNative(vm, "look()", look);
    zym_defineNativeVariadic(vm, "lookAtAny(...)", look_at_any);
    zym_defineGlobal(vm, "thing", zym_newUserdata(vm, zym_defineType(vm, &thing), 1));
    CHECK(run(vm, IS_NEAREST "func busy(tiny) { for (var i in range(200)) {\n"
                             "look(); lookAtAny(1); thing.x; if (!isNearest(tiny) || !through(() => isNearest(tiny))) return false\n"
                             "} return wait(1) == null && isNearest(tiny) }") == OK);
    callbacks = 0;
    CHECK(zym_call(vm, "busy", 1, NUM(1e-30)) == YIELD && callbacks >= 600);
    in_the_hosts_mode();
    CHECK(zym_resume(vm) == OK && zym_getCallResult(vm) == zym_newBool(true));
    CHECK(shows(vm, "`${0.1 + 0.2:.17f} ${1 / 3:.17f}`", "0.30000000000000004 0.33333333333333331"));
    zym_mapForEach(vm, eval(vm, "({a: 1})"), visit, NULL);
    zym_setErrorCallback(vm, on_error, NULL);
    CHECK(zym_interpret(vm, "thing = null; GC.cycle(); error(1)") == RUNTIME_ERROR);
    end_vm(vm);
    in_the_hosts_mode();
}

static void traps(void) {
#if defined(__GLIBC__) && defined(__x86_64__)
    ZymVM* vm = new_vm();
    CHECK(run(vm, "func all(x) { return [str(x * x), x * x - x * x, 1 / x / x, 1 / 3, pcall(() => [1][x]).ok] }") == OK);
    feclearexcept(FE_ALL_EXCEPT), feenableexcept(FE_ALL_EXCEPT);
    CHECK(zym_call(vm, "all", 1, NUM(1e300)) == OK);
    CHECK(is_str(zym_valueToString(vm, zym_getCallResult(vm)), "[inf, nan, 0, 0.333333, false]"));
    CHECK(zym_tableSet(vm, zym_newTable(vm), NUM(1e30), NUM(1)) && shows(vm, "1e30", "1e+30"));
    fedisableexcept(FE_ALL_EXCEPT);
    end_vm(vm);
#endif
}

int main(void) {
    a_native_chooses_a_mode();
    rounding();
    fesetround(mode = FE_TONEAREST);
    traps();
}
