/* The twin of zym_host.c, for Lua 5.4 or LuaJIT; see measure.h.
 *
 *     cc -O2 lua_host.c $(pkg-config --cflags --libs lua5.4) -o lua_host
 */
#include "measure.h"

#include <lauxlib.h>
#include <lua.h>

#if LUA_VERSION_NUM < 504
#define lua_newuserdatauv(L, bytes, values) lua_newuserdata(L, bytes)
#endif

static const char SCRIPT[] =
    "local counter, calls = ...\n"
    "local total = 0\n"
    "for _ = 1, calls do total = counter:add(1) end\n"
    "return total\n";

static int add(lua_State *L) {
    double *total = luaL_checkudata(L, 1, "Counter");
    lua_pushnumber(L, *total += luaL_checknumber(L, 2));
    return 1;
}

static double count_up(int calls) {
    const luaL_Reg methods[] = {{"add", add}, {NULL, NULL}};
    lua_State *L = luaL_newstate();
    luaL_loadstring(L, SCRIPT);
    *(double *)lua_newuserdatauv(L, sizeof(double), 0) = 0;
    luaL_newmetatable(L, "Counter");
    luaL_newlib(L, methods);
    lua_setfield(L, -2, "__index");
    lua_setmetatable(L, -2);
    lua_pushinteger(L, calls);
    double total = lua_pcall(L, 2, 1, 0) == LUA_OK ? lua_tonumber(L, -1) : 0;
    lua_close(L);
    return total;
}
