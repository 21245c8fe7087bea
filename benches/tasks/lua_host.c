/* What a coroutine costs in Lua 5.4 or LuaJIT. zym_host.c is its twin; see measure.h. */
#include "measure.h"

#include <lauxlib.h>
#include <lua.h>
#include <lualib.h>

static const char SCRIPT[] = "local pause = pause\n"
                             "function accumulate()\n"
                             "    local sum = 0\n"
                             "    while true do sum = sum + pause(sum) end\n"
                             "end\n";

static lua_State *vm;
static lua_State *tasks[TASKS + 1];

static int native_pause(lua_State *running) { return lua_yield(running, 1); }

static void host_start(void) {
    vm = luaL_newstate();
    require(vm != NULL, "luaL_newstate");
    luaL_openlibs(vm);
    lua_register(vm, "pause", native_pause);
    require(luaL_dostring(vm, SCRIPT) == 0, "running the script");
}

static void host_end(void) { lua_close(vm); }

static double resume(lua_State *task, int arguments) {
#if LUA_VERSION_NUM >= 504
    int results;
    require(lua_resume(task, vm, arguments, &results) == LUA_YIELD, "resuming");
#else
    require(lua_resume(task, arguments) == LUA_YIELD, "resuming");
#endif
    double out = lua_tonumber(task, -1);
    lua_pop(task, 1);
    return out;
}

static void task_start(int index) {
    tasks[index] = lua_newthread(vm);
    luaL_ref(vm, LUA_REGISTRYINDEX);
    lua_getglobal(tasks[index], "accumulate");
    resume(tasks[index], 0);
}

static double task_resume(int index, double input) {
    lua_pushnumber(tasks[index], input);
    return resume(tasks[index], 1);
}
