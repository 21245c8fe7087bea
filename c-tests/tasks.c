/* Yielding with values, and tasks. */
#include "hosting.h"

static ZymValue task_of(ZymVM* vm, const char* name, ZymValue argument) {
    ZymValue task = zym_newTask(vm, zym_getGlobal(vm, name), 1, &argument);
    CHECK(zym_keep(vm, task) != 0);
    return task;
}

static bool yields(ZymVM* vm, ZymStatus status, double value) {
    return status == YIELD && is_num(zym_yieldedValue(vm), value) && zym_isNull(zym_getCallResult(vm));
}

static bool returns(ZymVM* vm, ZymStatus status, double value) {
    return status == OK && is_num(zym_getCallResult(vm), value) && zym_isNull(zym_yieldedValue(vm));
}

/* Gives what the task yields or returns. */
static ZymValue step_native(ZymVM* vm, ZymValue task, ZymValue value) {
    ZymStatus status = zym_resumeTask(vm, task, value);
    return status == YIELD ? zym_yieldedValue(vm) : status == OK ? zym_getCallResult(vm) : ZYM_ERROR;
}

static ZymValue spawn_native(ZymVM* vm, ZymValue function, ZymValue* rest, int count) {
    return zym_newTask(vm, function, count, rest);
}

static ZymVM* host(void) {
    ZymVM* vm = with_natives(new_vm());
    zym_defineNative(vm, "step(task, value)", step_native);
    zym_defineNativeVariadic(vm, "spawn(f, ...)", spawn_native);
    CHECK(run(vm, "func twice(n) { return wait(n) * 100 + wait(n + 1); }\n"
                  "func counter(n) { while (true) n += wait(n); }\n"
                  "func broken(n) { wait(n); error(\"broken\"); }") == OK);
    return vm;
}

static void yielding(void) {
    ZymVM* vm = host();
    CHECK(yields(vm, zym_call(vm, "twice", 1, NUM(5)), 5) && yields(vm, zym_resumeWith(vm, NUM(2)), 6));
    CHECK(yields(vm, zym_call(vm, "twice", 1, NUM(8)), 8) && yields(vm, zym_resumeWith(vm, NUM(1)), 9));
    CHECK(zym_resumeWith(vm, ZYM_ERROR) == RUNTIME_ERROR);
    CHECK(returns(vm, zym_resumeWith(vm, NUM(1)), 101) && returns(vm, zym_resumeWith(vm, NUM(3)), 203));
    CHECK(zym_resumeWith(vm, NUM(1)) == RUNTIME_ERROR);
    CHECK(yields(vm, zym_call(vm, "wait", 1, NUM(1)), 1) && returns(vm, zym_resumeWith(vm, NUM(4)), 4));

    CHECK(run(vm, "var got = [wait([\"out\"]), wait(0), pcall(wait, 1).value];") == YIELD);
    zym_gcCycle(vm);
    CHECK(is_str(zym_listGet(zym_yieldedValue(vm), 0), "out"));
    CHECK(yields(vm, zym_resumeWith(vm, zym_newString(vm, "in")), 0) && yields(vm, zym_resume(vm), 1));
    CHECK(zym_resumeWith(vm, NUM(9)) == OK && holds(vm, "got[0] == \"in\" && got[1] == null && got[2] == 9"));

    CHECK(run(vm, "step(spawn(twice, 1), 0); Preempt.enable(); Preempt.yield(); Preempt.disable();") == YIELD);
    CHECK(zym_isNull(zym_yieldedValue(vm)) && zym_resumeWith(vm, NUM(1)) == OK);
    end_vm(vm);
}

static void yielding_where_it_cannot(void) {
    ZymVM* vm = host();
    CHECK(run(vm, "through(() => wait(1));") == RUNTIME_ERROR && reported("native") && report.count == 1);
    CHECK(run(vm, "var l = [1, 2]; sort(l, (a, b) => wait(1));") == YIELD && zym_resumeWith(vm, NUM(1)) == OK && holds(vm, "l[0] == 2"));
    CHECK(holds(vm, "contains(pcall(through, () => wait(1)).error, \"native\")") && report.count == 0);
    CHECK(zym_yield(vm, NUM(1)) == ZYM_ERROR && zym_isNull(zym_yieldedValue(vm)) && holds(vm, "true"));
    end_vm(vm);
}

static void any_order(void) {
    ZymVM* vm = host();
    ZymValue tasks[7];
    for (int i = 0; i < 7; i++) CHECK(yields(vm, zym_resumeTask(vm, tasks[i] = task_of(vm, "counter", NUM(i)), NONE), i));
    CHECK(yields(vm, zym_call(vm, "twice", 1, NUM(0)), 0));
    for (int turn = 0; turn < 70; turn++) {
        int i = turn * 3 % 7;
        CHECK(yields(vm, zym_resumeTask(vm, tasks[i], NUM(10)), i + 10 * (turn / 7 + 1)));
    }
    CHECK(yields(vm, zym_resumeWith(vm, NUM(1)), 1));
    /* A new chunk discards the suspended call, but no task. */
    CHECK(run(vm, "") == OK && zym_resume(vm) == RUNTIME_ERROR && yields(vm, zym_resumeTask(vm, tasks[0], NUM(1)), 101));
    end_vm(vm);
}

static void endings(void) {
    ZymVM* vm = host();
    ZymValue task = task_of(vm, "twice", NUM(1));
    CHECK(yields(vm, zym_resumeTask(vm, task, NUM(99)), 1) && zym_resumeTask(vm, task, ZYM_ERROR) == RUNTIME_ERROR);
    CHECK(yields(vm, zym_resumeTask(vm, task, NUM(2)), 2) && returns(vm, zym_resumeTask(vm, task, NUM(3)), 203));
    CHECK(zym_resumeTask(vm, task, NONE) == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_RUNTIME, "finished"));

    task = task_of(vm, "broken", NUM(1));
    CHECK(zym_resumeTask(vm, task, NONE) == YIELD && zym_resumeTask(vm, task, NONE) == RUNTIME_ERROR);
    CHECK(last_error(vm)->line == 3 && last_error(vm)->frame_count == 1);
    CHECK(zym_resumeTask(vm, task, NONE) == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_RUNTIME, "finished"));
    CHECK(eval(vm, "var me = spawn(() => step(me, 0)); step(me, 0)") == ZYM_ERROR && reported("running"));

    ZymValue twice = zym_getGlobal(vm, "twice"), bad = ZYM_ERROR, odd[] = {NONE, NUM(1), twice, ZYM_ERROR};
    for (size_t i = 0; i < COUNT(odd); i++) CHECK(zym_resumeTask(vm, odd[i], NONE) == RUNTIME_ERROR);
    CHECK(zym_newTask(vm, NUM(1), 0, NULL) == ZYM_ERROR && zym_newTask(vm, ZYM_ERROR, 0, NULL) == ZYM_ERROR);
    CHECK(zym_newTask(vm, twice, 1, &bad) == ZYM_ERROR && zym_newTask(vm, twice, 1, NULL) == ZYM_ERROR);
    CHECK(zym_newTask(vm, twice, -1, odd) == ZYM_ERROR);
    CHECK(zym_resumeTask(vm, zym_newTask(vm, twice, 0, NULL), NONE) == RUNTIME_ERROR);
    CHECK(returns(vm, zym_resumeTask(vm, task_of(vm, "abs", NUM(-2)), NONE), 2));
    task = task_of(vm, "wait", NUM(1));
    CHECK(yields(vm, zym_resumeTask(vm, task, NONE), 1) && returns(vm, zym_resumeTask(vm, task, NUM(2)), 2));
    end_vm(vm);
}

static void inside_natives(void) {
    ZymVM* vm = host();
    CHECK(holds(vm, "var t = spawn(twice, 4); step(t, 0) == 4 && step(t, 1) == 5 && through(() => step(t, 2)) == 102"));
    CHECK(holds(vm, "func relay(inner) { while (true) wait(step(inner, 1) * 2); }\n"
                    "t = spawn(relay, spawn(relay, spawn(counter, 1))); step(t, 0) == 4 && step(t, 0) == 8"));
    CHECK(holds(vm, "t = spawn(broken, 1); step(t, 0); pcall(step, t, 0).error == \"broken\"") && report.count == 0);
    CHECK(eval(vm, "func nest() { return step(spawn(nest), 0); } nest()") == ZYM_ERROR && reported("stack overflow"));
    CHECK(holds(vm, "var T = Cont.newPrompt(); !Cont.withPrompt(T, () => pcall(step, spawn(Cont.abort, T, 1), 0)).ok"));
    CHECK(zym_isString(eval(vm, "str(t) + typeof(t)")) && holds(vm, "((clone c) => c == t)(t) && !pcall(t).ok"));
    end_vm(vm);
}

static void what_a_task_holds(void) {
    ZymVM* vm = host();
    CHECK(holds(vm, "var T = Cont.newPrompt(); var poke;\n"
                    "func add(ref total) { total += wait(total); }\n"
                    "func deep(n, f) { return n == 0 ? f() : deep(n - 1, f) + 0; }\n"
                    "func rich(n) {\n"
                    "    poke = func() { n += 10; }; add(n); Cont.pushPrompt(T);\n"
                    "    var k = deep(500, () => Preempt.shield(() => pcall(() => wait(n) + Cont.capture(T)).value));\n"
                    "    wait(Preempt.shieldDepth()); return Cont.resume(k, 1000) + n;\n"
                    "} true"));
    ZymValue task = task_of(vm, "rich", NUM(1));
    CHECK(yields(vm, zym_resumeTask(vm, task, NONE), 1) && yields(vm, zym_resumeTask(vm, task, NUM(2)), 3));
    CHECK(holds(vm, "poke(); GC.cycle(); Preempt.shieldDepth() == 0 && !pcall(Cont.capture, T).ok"));
    CHECK(yields(vm, zym_resumeTask(vm, task, NUM(100)), 0) && returns(vm, zym_resumeTask(vm, task, NONE), 1113));
    end_vm(vm);
}

static void under_limits(void) {
    ZymVM* vm = host();
    CHECK(run(vm, "func sum(n) { var s = 0; for (var i = 1; i <= n; i++) s += i; return s; }") == OK);
    ZymValue one = task_of(vm, "sum", NUM(1000)), other = task_of(vm, "sum", NUM(1e15));
    zym_setTimeslice(vm, 100);
    ZymStatus status;
    while ((status = zym_resumeTask(vm, one, NUM(7))) == YIELD)
        CHECK(zym_isNull(zym_yieldedValue(vm)) && zym_resumeTask(vm, other, NONE) == YIELD);
    CHECK(returns(vm, status, 500500));

    zym_requestStop(vm);
    CHECK(zym_resumeTask(vm, other, NONE) == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_STOPPED, "stop"));
    zym_clearStop(vm), zym_setTimeslice(vm, 0), zym_setFuel(vm, 500);
    CHECK(zym_resumeTask(vm, other, NONE) == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_FUEL, "fuel"));
    CHECK(zym_resumeTask(vm, other, NONE) == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_RUNTIME, "finished"));

    zym_setFuel(vm, ZYM_UNLIMITED), zym_setMemoryLimit(vm, 128 * KIB);
    CHECK(holds(vm, "for (var i = 0; i < 5000; i++) step(spawn(counter, i), 0); true"));
    CHECK(eval(vm, "{ var all = []; while (true) all = [all, spawn(counter, 0)]; }") == ZYM_ERROR && reported("memory"));
    end_vm(vm);
}

static void many(void) {
    const int count = stressed() ? 5000 : 100000;
    Ledger ledger = {0};
    ZymVM* vm = with_natives(new_vm_on(&ledger));
    CHECK(run(vm, "func counter(n) { while (true) n += wait(n); }") == OK);
    ZymValue all = zym_newList(vm), counter = zym_getGlobal(vm, "counter");
    ZymHandle handle = zym_keep(vm, all);
    for (int i = 0; i < count; i++) {
        ZymValue task = zym_newTask(vm, counter, 1, &(ZymValue){NUM(i)});
        CHECK(zym_listAppend(vm, all, task) && zym_resumeTask(vm, task, NONE) == YIELD);
    }
    zym_gcCycle(vm);
    CHECK(stressed() ? ledger.peak / count < 400 : ledger.bytes / count < 250 && ledger.peak / count < 275);
    for (int i = count; i-- > 0;) CHECK(yields(vm, zym_resumeTask(vm, zym_listGet(all, i), NUM(1)), i + 1));
    zym_release(vm, handle), zym_gcCycle(vm);
    CHECK(ledger.bytes < 128 * KIB);
    end_vm(vm);
}

static void failing_a_task(void) {
    ZymVM* vm = host();
    CHECK(run(vm, "var log = []\nfunc job(n) {\n push(log, pcall(wait, n).error)\n wait(n + 1)\n}") == OK);
    ZymValue task = task_of(vm, "job", NUM(1));
    CHECK(zym_taskStatus(vm, NUM(1)) == ZYM_TASK_NONE && zym_taskStatus(vm, task) == ZYM_TASK_NEW);
    CHECK(yields(vm, zym_resumeTask(vm, task, NONE), 1) && zym_taskStatus(vm, task) == ZYM_TASK_SUSPENDED);
    CHECK(yields(vm, zym_failTask(vm, task, zym_newString(vm, "timed out")), 2) && report.count == 0);
    CHECK(zym_failTask(vm, task, zym_newString(vm, "cancelled")) == RUNTIME_ERROR && reported("cancelled") && report.line == 4);
    CHECK(zym_taskStatus(vm, task) == ZYM_TASK_DONE && zym_failTask(vm, task, NUM(1)) == RUNTIME_ERROR);

    forget(), task = task_of(vm, "job", NUM(1));
    CHECK(zym_failTask(vm, task, zym_newString(vm, "never mind")) == RUNTIME_ERROR && reported("never mind"));
    CHECK(zym_taskStatus(vm, task) == ZYM_TASK_DONE && shows(vm, "log", "[timed out]"));
    end_vm(vm);
}

static ZymValue yield_and_tell(ZymVM* vm, ZymValue listener) {
    ZymValue yielding = zym_yield(vm, zym_newString(vm, "only the yield holds this"));
    CHECK(zym_call(vm, listener, NULL, 0) != ZYM_ERROR);
    return yielding;
}

static void a_yield_outlives_the_natives_calls(void) {
    ZymVM* vm = host();
    zym_defineNative(vm, "ask(listener)", yield_and_tell);
    CHECK(run(vm, "ask(() => { step(spawn(twice, 1), 0); GC.cycle() })") == YIELD);
    CHECK(is_str(zym_yieldedValue(vm), "only the yield holds this"));
    end_vm(vm);
}

static void a_limit_takes_the_timers_along(void) {
    ZymVM* vm = host();
    CHECK(run(vm, "func sum() { var t = 0; for (var i in range(1000)) t += i; return t }\n"
                  "func hog(n) { Preempt.every(100, func() { while (true) {} }); if (n) wait(n); while (true) {} }") == OK);
    for (int way = 0; way < 3; way++) {
        ZymValue task = task_of(vm, "hog", NUM(1));
        zym_setFuel(vm, 100000);
        if (way == 2) CHECK(zym_resumeTask(vm, task, NONE) == YIELD);
        ZymStatus status = way == 0 ? run(vm, "hog(0)") : way == 1 ? zym_call(vm, "hog", 1, NUM(0)) : zym_resumeTask(vm, task, NONE);
        CHECK(status == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_FUEL, "fuel"));
        zym_setFuel(vm, 100000);
        CHECK(is_num(get(vm, "sum"), 499500));
    }
    end_vm(vm);
}

int main(void) {
    yielding();
    yielding_where_it_cannot();
    any_order();
    endings();
    inside_natives();
    what_a_task_holds();
    under_limits();
    many();
    failing_a_task();
    a_yield_outlives_the_natives_calls();
    a_limit_takes_the_timers_along();
}
