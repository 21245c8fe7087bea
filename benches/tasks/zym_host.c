/* What a task costs in Zym. lua_host.c is its twin; see measure.h. */
#include "measure.h"

#include "zym/zym.h"

static const char SCRIPT[] = "func accumulate() {\n"
                             "    var sum = 0;\n"
                             "    while (true) sum += pause(sum);\n"
                             "}\n";

static ZymVM *vm;
/* A handle keeps each alive, as a reference does in Lua. Values never move, so the task itself can be stored. */
static ZymValue tasks[TASKS + 1];

static ZymValue native_pause(ZymVM *running, ZymValue out) { return zym_yield(running, out); }

static void host_start(void) {
    vm = zym_newVM();
    require(vm != NULL, "zym_newVM");
    require(zym_defineNative(vm, "pause(out)", (void *)native_pause) == ZYM_STATUS_OK, "defining pause");
    require(zym_eval(vm, SCRIPT) != ZYM_ERROR, "running the script");
}

static void host_end(void) { zym_freeVM(vm); }

static void task_start(int index) {
    tasks[index] = zym_newTask(vm, zym_getGlobal(vm, "accumulate"), 0, NULL);
    require(zym_keep(vm, tasks[index]) != 0, "keeping");
    require(zym_resumeTask(vm, tasks[index], zym_newNull()) == ZYM_STATUS_YIELD, "starting");
}

static double task_resume(int index, double input) {
    require(zym_resumeTask(vm, tasks[index], zym_newNumber(input)) == ZYM_STATUS_YIELD, "resuming");
    return zym_asNumber(zym_yieldedValue(vm));
}
