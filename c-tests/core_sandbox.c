// A host that supervises scripts on the 0.3 API: watchdogs, the stop request, the memory limit, and the VM's state.
// No check depends on exact instruction counts. Exits with 0 if every check holds.
#define ZYM_CORE

#include <stdio.h>
#include <stdlib.h>

#include "zym/zym.h"

static int failures, reports;
#define EXPECT(test) ((test) ? (void)0 : (void)(failures++, printf("line %d: %s\n", __LINE__, #test)))

static ZymVM *vm;
static ZymChunk *chunk;
static ZymStatus nested;

static void on_error(ZymVM *v, ZymStatus status, const char *file, int line, const char *message, void *data) {
    (void)v; (void)status; (void)file; (void)line; (void)message; (void)data;
    reports++;
}

static ZymValue call_back(ZymVM *v) {
    EXPECT(zym_vmState(v) == ZYM_STATE_RUNNING);
    nested = zym_call(v, "forever", 0);
    return nested == ZYM_STATUS_OK ? zym_newNull() : ZYM_ERROR;
}

static void finish(void) {
    if (!vm) return;
    zym_freeChunk(vm, chunk);
    zym_freeVM(vm);
}

static void start(const char *source) {
    finish();
    vm = zym_newVM(NULL);
    reports = 0;
    zym_setErrorCallback(vm, on_error, NULL);
    zym_defineNative(vm, "callBack()", (void *)call_back);
    chunk = zym_newChunk(vm);
    ZymCompilerConfig config = {.include_line_info = true};
    EXPECT(zym_compile(vm, source, chunk, NULL, "job.zym", config, NULL) == ZYM_STATUS_OK);
}

static ZymVmInfo info(void) {
    ZymVmInfo out;
    zym_vmInfo(vm, &out);
    return out;
}

static double ask(const char *name) {
    return zym_call(vm, name, 0) == ZYM_STATUS_OK ? zym_asNumber(zym_getCallResult(vm)) : -1;
}

#define COUNT "var n = 0\nfunc progress() { return n }\nwhile (n < 100000) { n = n + 1 }\n"
#define FOREVER "func forever() { var i = 0\n while (true) { i = i + 1 } }\n"

int main(void) {
    // A watchdog cuts a run into slices, and the host may call in between them.
    start(COUNT);
    EXPECT(info().state == ZYM_STATE_IDLE && info().cause == ZYM_CAUSE_NONE);
    ZymPreemptId dog = zym_preemptRegister(vm, 20000, zym_newNull(), 0);
    EXPECT(dog != 0 && zym_preemptRemaining(vm, dog) == 20000);
    ZymStatus status = zym_runToCompletion(vm, chunk);
    EXPECT(status == ZYM_STATUS_SUSPENDED);
    EXPECT(info().cause == ZYM_CAUSE_PREEMPT && info().preempt_id == dog && info().resumable);
    double so_far = ask("progress");
    EXPECT(so_far > 0 && so_far < 100000);
    EXPECT(info().state == ZYM_STATE_SUSPENDED && info().cause == ZYM_CAUSE_PREEMPT);
    for (int i = 0; i < 1000 && status == ZYM_STATUS_SUSPENDED; i++) status = zym_resume(vm);
    EXPECT(status == ZYM_STATUS_OK && info().state == ZYM_STATE_IDLE && info().cause == ZYM_CAUSE_NONE);
    EXPECT(zym_preemptUnregister(vm, dog) && !zym_preemptUnregister(vm, dog) && zym_preemptRemaining(vm, dog) == -1);
    EXPECT(ask("progress") == 100000 && reports == 0);
    EXPECT(zym_resume(vm) == ZYM_STATUS_RUNTIME_ERROR && info().state == ZYM_STATE_IDLE);

    // A script can neither cancel a watchdog nor hide from it. One that fires once is then gone.
    start(FOREVER "for (var id = 1; id < 20; id = id + 1) { Preempt.cancel(id) }\nPreempt.shield(forever)\n");
    zym_preemptRegister(vm, 50000, zym_newNull(), ZYM_PREEMPT_ONESHOT);
    EXPECT(zym_runChunk(vm, chunk) == ZYM_STATUS_SUSPENDED && zym_preemptCount(vm, false) == 0);

    // Slots can be held back from scripts, but only before anything has run.
    start("Preempt.every(1000000, func() {})\nfunc room() { return Preempt.available() }\n");
    int slots = zym_preemptCapacity();
    EXPECT(!zym_setHostPreemptReserve(vm, slots + 1) && zym_setHostPreemptReserve(vm, slots - 3));
    EXPECT(zym_getHostPreemptReserve(vm) == slots - 3 && zym_preemptScriptCapacity(vm) == 3);
    EXPECT(zym_runChunk(vm, chunk) == ZYM_STATUS_OK && ask("room") == 2 && zym_preemptScriptAvailable(vm) == 2);
    EXPECT(zym_preemptCount(vm, true) == 1 && zym_preemptIds(vm, NULL, 0) == 1 && !zym_setHostPreemptReserve(vm, 0));

    // A stop suspends the run, and goes on doing so until it is cleared.
    start(COUNT);
    zym_requestStop(vm);
    EXPECT(zym_runChunk(vm, chunk) == ZYM_STATUS_SUSPENDED && zym_isAborting(vm));
    EXPECT(info().cause == ZYM_CAUSE_HOST_STOP && !info().resumable && zym_resume(vm) == ZYM_STATUS_SUSPENDED);
    zym_clearStop(vm);
    EXPECT(info().resumable && zym_resume(vm) == ZYM_STATUS_OK && ask("progress") == 100000 && reports == 0);

    // So does the memory limit. Raising it lets the run go on with nothing lost.
    start("var all = []\nfunc kept() { return length(all) }\nfor (var i = 0; i < 30000; i = i + 1) { push(all, [i, i]) }\n");
    zym_setMemoryLimit(vm, zym_memoryUsed(vm) + 200000);
    EXPECT(zym_runChunk(vm, chunk) == ZYM_STATUS_SUSPENDED && zym_oomPending(vm));
    EXPECT(info().cause == ZYM_CAUSE_MEMORY_LIMIT && !info().resumable && info().bytes_wanted > 0);
    EXPECT(info().memory_limit == zym_getMemoryLimit(vm) && zym_resume(vm) == ZYM_STATUS_SUSPENDED);
    zym_setMemoryLimit(vm, 0);
    EXPECT(!zym_oomPending(vm) && zym_resume(vm) == ZYM_STATUS_OK && ask("kept") == 30000 && reports == 0);

    // Under a native's call there is no way to suspend, so the run fails. A later call does not hide that.
    start(FOREVER "func one() { return 1 }\ncallBack()\n");
    dog = zym_preemptRegister(vm, 50000, zym_newNull(), 0);
    EXPECT(zym_runChunk(vm, chunk) == ZYM_STATUS_RUNTIME_ERROR && nested == ZYM_STATUS_RUNTIME_ERROR && reports > 0);
    EXPECT(info().state == ZYM_STATE_FAILED && info().cause == ZYM_CAUSE_RUNTIME_ERROR && !info().resumable);
    zym_preemptUnregister(vm, dog);
    EXPECT(ask("one") == 1 && info().state == ZYM_STATE_FAILED);

    // An entry with a callback runs it in place, and the run goes on.
    start("var ticks = 0\nfunc tick() { ticks = ticks + 1 }\nfunc handler() { return tick }\n"
          "func work() { for (var i = 0; i < 100000; i = i + 1) {}\n return ticks }\n");
    EXPECT(zym_runChunk(vm, chunk) == ZYM_STATUS_OK && zym_call(vm, "handler", 0) == ZYM_STATUS_OK);
    EXPECT(zym_preemptRegister(vm, 5000, zym_getCallResult(vm), ZYM_PREEMPT_MASKABLE) != 0 && ask("work") > 1);

    finish();
    puts(failures ? "sandbox: FAILED" : "sandbox: ok");
    return failures != 0;
}
