/* Fibers as a host drives them, and as its yields, timeslices and limits pass through them. */
#include "hosting.h"

static bool gives(ZymVM* vm, ZymStatus status, double value) { return status == OK && is_num(zym_getCallResult(vm), value); }

static ZymValue fiber_of(ZymVM* vm, const char* function) {
    ZymValue fiber = zym_newFiber(vm, eval(vm, function));
    CHECK(zym_keep(vm, fiber) != 0);
    return fiber;
}

static void driving(void) {
    ZymVM* vm = new_vm();
    ZymValue fiber = fiber_of(vm, "(n) => Fiber.yield(n + 1) * 2");
    CHECK(zym_fiberStatus(vm, fiber) == ZYM_TASK_NEW && zym_taskStatus(vm, fiber) == ZYM_TASK_NONE);
    CHECK(gives(vm, zym_callFiber(vm, fiber, NUM(1)), 2) && zym_fiberStatus(vm, fiber) == ZYM_TASK_SUSPENDED);
    CHECK(gives(vm, zym_callFiber(vm, fiber, NUM(4)), 8) && zym_fiberStatus(vm, fiber) == ZYM_TASK_DONE);
    CHECK(zym_callFiber(vm, fiber, NONE) == RUNTIME_ERROR && reported("fiber") && zym_isNull(zym_fiberError(vm, fiber)));

    fiber = fiber_of(vm, "() => error([7])");
    CHECK(zym_callFiber(vm, fiber, NONE) == RUNTIME_ERROR && is_num(zym_listGet(zym_fiberError(vm, fiber), 0), 7));
    CHECK(zym_newFiber(vm, NUM(1)) == ZYM_ERROR && zym_newFiber(vm, eval(vm, "(a, b) => a")) == ZYM_ERROR);
    CHECK(zym_callFiber(vm, NUM(1), NONE) == RUNTIME_ERROR && zym_fiberError(vm, NUM(1)) == ZYM_ERROR);
    end_vm(vm);
}

static const char NESTED[] = "var inner = Fiber.new(() => { for (var i in range(3)) Fiber.yield(pause(i)) })\n"
                             "var outer = Fiber.new(() => { var sum = 0; for (var n in inner) sum += n; return sum })\n"
                             "func go() { return outer.call() }";

static void the_host_pauses_them_all(void) {
    ZymVM* vm = with_natives(new_vm());
    CHECK(run(vm, "var pause = wait") == OK && run(vm, NESTED) == OK && zym_call(vm, "go", 0) == YIELD);
    CHECK(zym_resumeWith(vm, NUM(1)) == YIELD && zym_resumeWith(vm, NUM(10)) == YIELD && is_num(zym_yieldedValue(vm), 2));
    CHECK(gives(vm, zym_resumeWith(vm, NUM(100)), 111));

    CHECK(run(vm, "pause = (n) => { for (var i in range(50)) {} return n }") == OK && run(vm, NESTED) == OK);
    zym_setTimeslice(vm, 7);
    int slices = 0;
    ZymStatus status = zym_call(vm, "go", 0);
    for (; status == YIELD; slices++) status = zym_resume(vm), zym_gcCycle(vm);
    CHECK(gives(vm, status, 3) && slices > 15);
    end_vm(vm);
}

static void limits_and_discarding_end_them(void) {
    ZymVM* vm = with_natives(new_vm());
    CHECK(run(vm, "func pause(n) { try { while (true) {} } catch (e) {} }") == OK && run(vm, NESTED) == OK);
    zym_setFuel(vm, 5000);
    CHECK(zym_call(vm, "go", 0) == RUNTIME_ERROR && reported("fuel"));
    zym_setFuel(vm, 5000);
    CHECK(holds(vm, "inner.isDone() && outer.isDone() && Fiber.current() == null"));

    CHECK(run(vm, "func pause(n) { wait(n) }") == OK && run(vm, NESTED) == OK && zym_call(vm, "go", 0) == YIELD);
    CHECK(run(vm, "var ended = inner.isDone() && outer.isDone()") == OK && holds(vm, "ended"));
    CHECK(fails_with(vm, "Fiber.new(() => through(Fiber.yield)).call()", "native"));
    end_vm(vm);
}

static uint64_t fuel_of_switches(const char* driver, int depth) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "func deep(n, f) { return n == 0 ? f() : 1 + deep(n - 1, f) }") == OK && run(vm, driver) == OK);
    CHECK(zym_call(vm, "start", 1, NUM(depth)) == OK);
    zym_setFuel(vm, 1000000);
    for (int i = 0; i < 100; i++) CHECK(zym_call(vm, "step", 0) == OK);
    uint64_t used = 1000000 - zym_getFuel(vm);
    end_vm(vm);
    return used;
}

static void depth_costs_nothing(void) {
    const char* fibers = "var f; func step() { f.call() }\n"
                         "func start(n) { f = Fiber.new(() => deep(n, () => { while (true) Fiber.yield() })); step() }";
    const char* continuations = "var T = Cont.newPrompt(), k; func step() { k = Cont.withPrompt(T, () => Cont.resume(k, 0)) }\n"
                                "func start(n) { k = Cont.withPrompt(T, () => deep(n, () => { while (true) Cont.capture(T) })) }";
    CHECK(fuel_of_switches(fibers, 1) == fuel_of_switches(fibers, 3000));
    CHECK(fuel_of_switches(continuations, 3000) <= fuel_of_switches(continuations, 1) * 2);
}

static void a_suspended_one_is_small(void) {
    Ledger ledger = {0};
    ZymVM* vm = new_vm_on(&ledger);
    CHECK(run(vm, "var all = []; func idle(n) { while (true) n += Fiber.yield(n) }\n"
                  "for (var i in range(20000)) { push(all, Fiber.new(idle)); all[i].call(i) }") == OK);
    zym_gcCycle(vm);
    CHECK(ledger.bytes / 20000 < 400);
    end_vm(vm);
}

int main(void) {
    driving();
    the_host_pauses_them_all();
    limits_and_discarding_end_them();
    depth_costs_nothing();
    if (!stressed()) a_suspended_one_is_small();
}
