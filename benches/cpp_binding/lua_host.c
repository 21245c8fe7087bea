/* Through the C API of Lua 5.4 or LuaJIT; see measure.h.
 *
 * A type with both fields and methods needs a function as its __index, which is slower than a table. So that Lua is at
 * its best, the method is timed on a second type that has only methods.
 */
#include "measure.h"

#include <lauxlib.h>
#include <lua.h>
#include <string.h>

#if LUA_VERSION_NUM < 504
#define lua_newuserdatauv(L, bytes, values) lua_newuserdata(L, bytes)
#endif

typedef struct {
    double x, y, total;
} Counter;

static const char SCRIPT[] =
    "function native_call(o, n) local t = 0 for _ = 1, n do t = add(t, 1) end return t end\n"
    "function method_call(o, n) local t = 0 for _ = 1, n do t = o:add(1) end return t end\n"
    "function field_read(o, n) o.y = 1 local t = 0 for _ = 1, n do t = t + o.y end return t end\n"
    "function field_write(o, n) for i = 1, n do o.y = i end return o.y end\n"
    "function sum(a, b) return a + b end\n";

static lua_State *state;

static int add(lua_State *L) {
    lua_pushnumber(L, luaL_checknumber(L, 1) + luaL_checknumber(L, 2));
    return 1;
}

static int counter_add(lua_State *L) {
    Counter *counter = luaL_checkudata(L, 1, "Methods");
    lua_pushnumber(L, counter->total += luaL_checknumber(L, 2));
    return 1;
}

static double *field(lua_State *L) {
    Counter *counter = luaL_checkudata(L, 1, "Fields");
    const char *name = luaL_checkstring(L, 2);
    double *member = !strcmp(name, "x") ? &counter->x : !strcmp(name, "y") ? &counter->y : !strcmp(name, "total") ? &counter->total : NULL;
    if (!member) luaL_error(L, "no such field");
    return member;
}

static int get_field(lua_State *L) {
    lua_pushnumber(L, *field(L));
    return 1;
}

static int set_field(lua_State *L) {
    *field(L) = luaL_checknumber(L, 3);
    return 0;
}

static void start(void) {
    const luaL_Reg methods[] = {{"add", counter_add}, {NULL, NULL}};
    const luaL_Reg accessors[] = {{"__index", get_field}, {"__newindex", set_field}, {NULL, NULL}};
    lua_State *L = state = luaL_newstate();
    lua_register(L, "add", add);
    luaL_newmetatable(L, "Methods");
    luaL_newlib(L, methods);
    lua_setfield(L, -2, "__index");
    luaL_newmetatable(L, "Fields");
    luaL_setfuncs(L, accessors, 0);
    lua_settop(L, 0);
    (void)luaL_dostring(L, SCRIPT);
}

static void finish(void) { lua_close(state); }

static double result(int status) {
    double number = status == LUA_OK ? lua_tonumber(state, -1) : 0;
    lua_pop(state, 1);
    return number;
}

static double run(const char *name, int rounds) {
    lua_getglobal(state, name);
    memset(lua_newuserdatauv(state, sizeof(Counter), 0), 0, sizeof(Counter));
    luaL_setmetatable(state, strcmp(name, "method_call") ? "Fields" : "Methods");
    lua_pushinteger(state, rounds);
    return result(lua_pcall(state, 2, 1, 0));
}

static double call_script(int rounds) {
    lua_getglobal(state, "sum");
    int sum = luaL_ref(state, LUA_REGISTRYINDEX);
    double total = 0;
    for (int i = 0; i < rounds; i++) {
        lua_rawgeti(state, LUA_REGISTRYINDEX, sum);
        lua_pushnumber(state, total);
        lua_pushnumber(state, 1);
        total = result(lua_pcall(state, 2, 1, 0));
    }
    return total;
}
