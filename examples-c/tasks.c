// Scripts that wait: each actor is a task, which sleeps through a native that yields.
#include "example.h"

enum { ACTORS = 2, TICKS = 6 };

typedef struct {
    ZymHandle task; // 0 once it has ended
    int wakes_at;
} Actor;

static const char SCRIPT[] = "func patrol(name, pace) {\n"
                             "    for (var lap = 1; lap <= 2; lap++) {\n"
                             "        var now = sleep(pace)\n"
                             "        print(str(\"tick %n: %s ends lap %n\", now, name, lap))\n"
                             "    }\n"
                             "    return name + \" goes home\"\n"
                             "}";

// The host gets `ticks`, and the script gets what the host resumes it with.
static ZymValue sleep_for(ZymVM *vm, ZymValue ticks) {
    if (zym_asNumber(ticks) >= 1 && zym_asNumber(ticks) <= 1000) return zym_yield(vm, ticks);
    zym_runtimeError(vm, "sleep() takes from 1 to 1000 ticks");
    return ZYM_ERROR;
}

static Actor spawn(ZymVM *vm, const char *name, int pace) {
    ZymValue arguments[] = {zym_newString(vm, name), zym_newNumber(pace)};
    return (Actor){.task = zym_keep(vm, zym_newTask(vm, zym_getGlobal(vm, "patrol"), 2, arguments))};
}

static void step(ZymVM *vm, Actor *actor, int now) {
    ZymStatus status = zym_resumeTask(vm, zym_handleValue(vm, actor->task), zym_newNumber(now));
    if (status == ZYM_STATUS_YIELD) {
        double ticks = 1; // Preemption yields null.
        zym_toNumber(zym_yieldedValue(vm), &ticks);
        actor->wakes_at = now + (int)ticks;
        return;
    }
    if (status == ZYM_OK) print(vm, zym_getCallResult(vm));
    zym_release(vm, actor->task);
    actor->task = 0;
}

int main(void) {
    ZymVM *vm = example_vm();
    zym_defineNative(vm, "sleep(ticks)", sleep_for);
    zym_interpret(vm, SCRIPT);
    Actor actors[ACTORS] = {spawn(vm, "the guard", 3), spawn(vm, "the dog", 2)};
    for (int now = 0; now <= TICKS; now++)
        for (int i = 0; i < ACTORS; i++)
            if (actors[i].task && actors[i].wakes_at <= now) step(vm, &actors[i], now);
    zym_freeVM(vm);
}
