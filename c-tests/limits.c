/* Fuel, the memory limit, stops, timeslices and collector steps, against scripts that try to get round them. */
#include "hosting.h"

/* Each calls `work`, which never ends. If anything runs after the limit is reached, `escaped` is set. */
static const char* const DISGUISES[] = {
    "work();",
    "while (true) { pcall(work); escaped = true; }",
    "pcall(pcall, pcall, work);",
    "func retry() { pcall(work); escaped = true; retry(); } retry();",
    "Preempt.shield(() => pcall(work));",
    "Preempt.withDisabled(() => pcall(work));",
    "Preempt.setCallback(() => pcall(work)); Preempt.enable(); Preempt.request();",
    "Preempt.once(1, () => pcall(work)); while (true) {}",
    "Preempt.every(50, () => Preempt.reset()); work();",
    "Preempt.setTimeslice(2147483647); Preempt.setCallback(() => 0); Preempt.enable(); work();",
    "pcall(sort, [3, 2, 1], func(a, b) { pcall(work); escaped = true; return 0; });",
    "pcall(through, () => through(() => pcall(work)));",
    "#define GUARDED(f) pcall(() => pcall(f))\nGUARDED(work);",
    "Cont.withPrompt(T, () => pcall(work));",
    "pcall(Cont.resume, Cont.withPrompt(T, func() { Cont.capture(T); pcall(work); escaped = true; }), 0);",
    "Cont.withPrompt(T, () => Cont.shift(T, (k) => pcall(work)));",
    "var k = Cont.withPrompt(T, func() { Cont.capture(T); work(); });\n"
    "Preempt.setCallback(() => Cont.capture(T)); Preempt.setTimeslice(200); Preempt.reset();\n"
    "Preempt.withDisabled(func() { Preempt.enable(); while (true) k = Cont.withPrompt(T, () => Cont.resume(k, 0)); });",
    "GC.pause(); GC.setBytesThreshold(1e15); work();",
};

/* Ways never to end. */
static const char* const SPINS[] = {
    "while (true) {}",
    "for (;;) {}",
    "do {} while (true);",
    "again: goto again;",
    "for (var i = 0; i < 1; i += 0) {}",
    "for (var i = 0; i < 1e300; i++) {}",
    "func a() { return b(); } func b() { return a(); } a();",
    "var f = () => f(); f();",
    "func deep() { deep(); return 1; } while (true) pcall(deep);",
    "while (true) pcall(error, \"again\");",
    "func step() { return Cont.shift(T, (k) => Cont.withPrompt(T, step)); } Cont.withPrompt(T, step);",
    "while (true) GC.cycle();",
};

/* One call, or a few, with far more work than a small budget allows. */
static const char* const BULK[] = {
    "repeat(\"x\", 50000000)", "padStart(\"\", 50000000, \"ab\")", "text + \"!\" + text + text", "indexOf(text, \"zz\")",
    "replaceAll(text, \"a\", \"bb\")", "split(text, \"\")", "toUpperCase(text)", "text == twin", "({})[text]",
    "sort(list)", "join(list, \",\")", "concat(list, list)", "contains(list, -1)", "fill(list, 1)", "reverse(list)",
    "[...list]", "str(list)", "str(tower)", "((clone a) => 0)(list)", "((val a) => 0)(list)", "((...a) => 0)(...list)",
    "pcall(error, text)",
};

static const char* const HOGS[] = {
    "var all = []; while (true) push(all, 0);",
    "var chain; while (true) chain = [chain];",
    "var table = {}; for (var i = 0;; i++) table[i] = i;",
    "var text = \"x\"; while (true) text = text + text;",
    "var text = \"\"; while (true) text = text + \"some more text\";",
    "var f; while (true) { var g = f; f = () => g; }",
    "var all = []; for (var i = 0;; i++) { var o = {}; o[\"key\" + str(i)] = 1; push(all, o); }",
    "var all = []; while (true) push(all, Cont.withPrompt(T, () => Cont.capture(T)));",
    "func deep() { return 1 + deep(); } deep();",
    "while (true) Cont.pushPrompt(T);",
    "repeat(\"x\", 2000000000);",
    "var tower = [1]; for (var i = 0; i < 40; i++) tower = [tower, tower]; str(tower);",
    "var all = []; while (true) push(all, page());",
};

static ZymValue stop_native(ZymVM* vm) { return zym_requestStop(vm), NONE; }
static ZymValue page_native(ZymVM* vm) { return zym_newStringN(vm, (char[1000]){0}, 1000); }
static ZymValue toil_native(ZymVM* vm, ZymValue fuel) { return zym_useFuel(vm, zym_asNumber(fuel)) ? NONE : ZYM_ERROR; }
static ZymValue ignore_native(ZymVM* vm, ZymValue function) { return zym_call(vm, function, NULL, 0), NONE; }
static ZymValue abandon_native(ZymVM* vm) { return zym_abandon(vm), NONE; }

static ZymVM* sandbox(void) {
    ZymVM* vm = with_natives(new_vm());
    CHECK(zym_defineNative(vm, "stop()", stop_native) == OK);
    CHECK(zym_defineNative(vm, "page()", page_native) == OK);
    CHECK(zym_defineNative(vm, "toil(fuel)", toil_native) == OK);
    CHECK(zym_defineNative(vm, "ignore(f)", ignore_native) == OK);
    CHECK(zym_defineNative(vm, "abandon()", abandon_native) == OK);
    CHECK(run(vm, "var escaped = false; var T = Cont.newPrompt();") == OK);
    return vm;
}

static void expect_limit(ZymErrorKind kind, const char* work, const char* disguise) {
    const char* word = kind == ZYM_ERROR_KIND_FUEL ? "fuel" : kind == ZYM_ERROR_KIND_MEMORY ? "memory" : "stop";
    char source[1024];
    snprintf(source, sizeof source, "func work() { %s }\n%s\nescaped = true;", work, disguise);
    ZymVM* vm = sandbox();
    if (kind == ZYM_ERROR_KIND_FUEL) zym_setFuel(vm, 20000);
    if (kind == ZYM_ERROR_KIND_MEMORY) zym_setMemoryLimit(vm, 96 * KIB);
    if (run(vm, source) != RUNTIME_ERROR || !failed_with(vm, kind, word) || report.count != 1 || !reported(word))
        check_failed(source, __FILE__, __LINE__);
    CHECK(zym_getGlobal(vm, "escaped") == zym_newBool(false));
    CHECK(kind != ZYM_ERROR_KIND_FUEL || zym_getFuel(vm) == 0);
    CHECK(kind != ZYM_ERROR_KIND_MEMORY || zym_memoryUsed(vm) < 128 * KIB);
    zym_setFuel(vm, 20000), zym_clearStop(vm);
    /* The script's callback is state like any other, and outlives the run. */
    zym_setPreemptCallback(vm, NONE);
    CHECK(holds(vm, "Preempt.shieldDepth() == 0 && length(split(\"a b\", \" \")) == 2"));
    end_vm(vm);
}

static void no_way_round(void) {
    for (size_t i = 0; i < COUNT(DISGUISES); i++) {
        expect_limit(ZYM_ERROR_KIND_FUEL, SPINS[0], DISGUISES[i]);
        expect_limit(ZYM_ERROR_KIND_STOPPED, "stop(); while (true) {}", DISGUISES[i]);
        expect_limit(ZYM_ERROR_KIND_MEMORY, HOGS[0], DISGUISES[i]);
    }
    for (size_t i = 0; i < COUNT(SPINS); i++) {
        char stopped[256];
        snprintf(stopped, sizeof stopped, "stop(); %s", SPINS[i]);
        expect_limit(ZYM_ERROR_KIND_FUEL, SPINS[i], DISGUISES[1]);
        expect_limit(ZYM_ERROR_KIND_STOPPED, stopped, DISGUISES[1]);
    }
    for (size_t i = 0; i < COUNT(HOGS); i++) expect_limit(ZYM_ERROR_KIND_MEMORY, HOGS[i], DISGUISES[1]);
}

/* What natives create is not held to the limit, so it must be collected as soon as it passes it. */
static void garbage_of_natives(void) {
    Ledger ledger = {0};
    ZymVM* vm = new_vm_on(&ledger);
    zym_defineNative(vm, "page()", page_native);
    zym_setMemoryLimit(vm, 48 * KIB), zym_gcPause(vm);
    CHECK(run(vm, "for (var i = 0; i < 2000; i++) page();") == OK && ledger.peak < 96 * KIB);
    end_vm(vm);
}

static void bulk_work(void) {
    ZymVM* vm = sandbox();
    CHECK(run(vm, "var text = repeat(\"ab\", 200000), twin = repeat(\"ab\", 200000), list = [2, 1], tower = [1];\n"
                  "for (var i = 0; i < 15; i++) list = concat(list, list);\n"
                  "for (var i = 0; i < 40; i++) tower = [tower, tower];") == OK);
    for (size_t i = 0; i < COUNT(BULK); i++) {
        zym_setFuel(vm, 3000);
        if (eval(vm, BULK[i]) != ZYM_ERROR || !reported("fuel")) check_failed(BULK[i], __FILE__, __LINE__);
    }
    zym_setFuel(vm, ZYM_UNLIMITED);
    CHECK(eval(vm, "stop(); str(tower)") == ZYM_ERROR && reported("stop"));
    end_vm(vm);
}

/* Searching a deep stack is work too, though it leaves the stack as it was. */
static void searches_are_charged(void) {
    static const char* const SEARCHES[] = {"pcall(Cont.capture, T)", "pcall(Cont.popPrompt)"};
    ZymVM* vm = sandbox();
    CHECK(run(vm, "func under(n, f) { return n == 0 ? f() : Preempt.withDisabled(() => under(n - 1, f)); }") == OK);
    for (size_t i = 0; i < COUNT(SEARCHES); i++) {
        char source[256];
        snprintf(source, sizeof source, "under(4000, func() { wait(0); %s; wait(0); });", SEARCHES[i]);
        CHECK(run(vm, source) == YIELD);
        zym_setFuel(vm, 1000000);
        CHECK(zym_resume(vm) == YIELD && 1000000 - zym_getFuel(vm) >= 4000 / 8);
    }
    end_vm(vm);
}

static void nothing_is_within_reach(void) {
    static const char* const OUTSIDE[] = {"print", "clock", "sleep", "Ffi", "import(\"near.zym\")", "load(\"near.zym\")"};
    write_file("near.zym", "return 1;");
    ZymVM* vm = new_vm();
    for (size_t i = 0; i < COUNT(OUTSIDE); i++) CHECK(eval(vm, OUTSIDE[i]) == ZYM_ERROR && report.count == 1);
    end_vm(vm);
}

static void macros_end(void) {
    char source[4096] = "#define M0 x\n";
    for (int i = 1; i <= 40; i++) sprintf(source + strlen(source), "#define M%d M%d M%d\n", i, i - 1, i - 1);
    ZymVM* vm = sandbox();
    CHECK(eval(vm, strcat(source, "M40")) == ZYM_ERROR && reported("expansion") && holds(vm, "true"));
    end_vm(vm);
}

static void exact_fuel(void) {
    ZymVM* vm = sandbox();
    CHECK(run(vm, "func sum(n) { var s = 0; for (var i = 0; i < n; i++) s += i; return s; }") == OK);
    CHECK(zym_call(vm, "sum", 1, NUM(10)) == OK && zym_getFuel(vm) == ZYM_UNLIMITED);
    zym_setFuel(vm, ZYM_UNLIMITED - 1);
    CHECK(zym_call(vm, "sum", 1, NUM(30000)) == OK);
    uint64_t cost = ZYM_UNLIMITED - 1 - zym_getFuel(vm);
    CHECK(cost >= 30000);
    zym_setFuel(vm, cost);
    CHECK(zym_call(vm, "sum", 1, NUM(30000)) == OK && zym_getFuel(vm) == 0);
    CHECK(zym_call(vm, "sum", 1, NUM(0)) == RUNTIME_ERROR && eval(vm, "1") == ZYM_ERROR && reported("fuel"));
    zym_setFuel(vm, cost - 1);
    CHECK(zym_call(vm, "sum", 1, NUM(30000)) == RUNTIME_ERROR && zym_getFuel(vm) == 0);
    end_vm(vm);
}

static void natives_use_fuel(void) {
    ZymVM* vm = sandbox();
    CHECK(zym_useFuel(vm, UINT64_MAX) && zym_getFuel(vm) == ZYM_UNLIMITED);
    zym_setFuel(vm, 1000);
    CHECK(zym_call(vm, "toil", 1, NUM(400)) == OK && zym_getFuel(vm) == 600);
    CHECK(zym_call(vm, "toil", 1, NUM(600)) == OK && zym_getFuel(vm) == 0);
    zym_setFuel(vm, 1000);
    CHECK(eval(vm, "pcall(toil, 1001); escaped = true") == ZYM_ERROR && report.count == 1);
    CHECK(failed_with(vm, ZYM_ERROR_KIND_FUEL, "fuel") && last_error(vm)->line == 1);
    CHECK(!zym_useFuel(vm, 1) && zym_useFuel(vm, 0));
    zym_setFuel(vm, ZYM_UNLIMITED - 1);
    CHECK(!zym_useFuel(vm, UINT64_MAX) && zym_getFuel(vm) == 0);

    /* A native that swallows the error gains the script nothing. */
    zym_setFuel(vm, 1000);
    CHECK(eval(vm, "while (true) ignore(func() { while (true) {} })") == ZYM_ERROR && reported("fuel"));
    zym_setFuel(vm, ZYM_UNLIMITED);
    CHECK(eval(vm, "while (true) ignore(func() { stop(); while (true) {} })") == ZYM_ERROR && reported("stop"));
    end_vm(vm);
}

static int count_yields(ZymVM* vm, const char* source) {
    int yields = 0;
    ZymStatus status = run(vm, source);
    for (; status == YIELD; status = zym_resume(vm), yields++) CHECK(zym_isNull(zym_yieldedValue(vm)));
    CHECK(status == OK);
    return yields;
}

static void timeslices(void) {
    ZymVM* vm = sandbox();
    CHECK(run(vm, "func spin() { for (var i = 0; i < 20000; i++) {} }") == OK);
    zym_setTimeslice(vm, 1000), zym_setFuel(vm, 1000000);
    int yields = count_yields(vm, "spin();"), slices = (1000000 - zym_getFuel(vm)) / 1000;
    CHECK(yields <= slices && yields >= slices * 9 / 10 && yields >= 20);
    zym_setFuel(vm, ZYM_UNLIMITED);
    CHECK(count_yields(vm, "Preempt.shield(() => Preempt.withDisabled(spin));") >= yields - 1);
    CHECK(count_yields(vm, "Preempt.once(1, spin); for (var i = 0; i < 9; i++) {}") >= yields - 1);
    CHECK(count_yields(vm, "through(spin); for (var i = 0; i < 2; i++) {}") == 1);
    CHECK(count_yields(vm, "toil(5000); for (var i = 0; i < 2; i++) {}") == 1);
    CHECK(holds(vm, "spin(); true"));
    zym_setTimeslice(vm, 1);
    CHECK(count_yields(vm, "for (var i = 0; i < 50; i++) {}") >= 49);
    zym_setTimeslice(vm, 0);
    CHECK(count_yields(vm, "spin();") == 0);
    end_vm(vm);
}

static void abandoning(void) {
    ZymVM* vm = sandbox();
    CHECK(run(vm, "var peek;\n"
                  "func hold(n) { var big = repeat(\"x\", 100000); peek = () => n;\n"
                  "    return Preempt.shield(() => pcall(wait, n).value) + n + length(big); }") == OK);
    zym_abandon(vm);
    CHECK(zym_call(vm, "hold", 1, NUM(1)) == YIELD && zym_call(vm, "hold", 1, NUM(2)) == YIELD);
    CHECK(zym_call(vm, "abandon", 0) == OK);
    zym_gcCycle(vm);
    size_t both = zym_memoryUsed(vm);
    zym_abandon(vm), zym_gcCycle(vm);
    CHECK(zym_memoryUsed(vm) < both - 90000 && is_num(get(vm, "peek"), 2));
    CHECK(zym_resumeWith(vm, NUM(10)) == OK && is_num(zym_getCallResult(vm), 100011));
    CHECK(zym_resume(vm) == RUNTIME_ERROR);

    zym_setTimeslice(vm, 100);
    for (int i = 0; i < 200; i++) {
        CHECK(i ? zym_call(vm, "spin", 0) == YIELD : run(vm, "func spin() { while (true) {} } spin();") == YIELD);
        zym_abandon(vm);
    }
    CHECK(zym_resume(vm) == RUNTIME_ERROR && holds(vm, "Preempt.shieldDepth() == 0"));
    end_vm(vm);
}

static void count_finalized(ZymVM* vm, void* count) { ++*(int*)count; }

static void collector_steps(void) {
    int finalized = 0, steps = 1;
    ZymVM* vm = sandbox();
    zym_gcPause(vm);
    zym_gcCycle(vm);
    zym_createNativeContext(vm, &finalized, count_finalized);
    CHECK(run(vm, "var live = []; for (var i = 0; i < 20000; i++) { push(live, [i]); repeat(\"x\", 200); }") == OK);
    size_t before = zym_memoryUsed(vm);
    CHECK(finalized == 0 && before > 4000000);
    while (!zym_gcStep(vm, 0)) steps++;
    CHECK(steps > 10 && finalized == 1 && zym_memoryUsed(vm) < before / 2);
    CHECK(zym_gcStep(vm, UINT32_MAX) && holds(vm, "GC.isPaused() && live[19999][0] == 19999"));
    end_vm(vm);
}

int main(void) {
    no_way_round();
    garbage_of_natives();
    bulk_work();
    searches_are_charged();
    nothing_is_within_reach();
    macros_end();
    exact_fuel();
    natives_use_fuel();
    timeslices();
    abandoning();
    collector_steps();
}
