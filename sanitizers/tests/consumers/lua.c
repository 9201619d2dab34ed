/* Lua 5.4 on the default pool:   lua [--malloc] SCRIPT [ARGUMENT...]
 *
 * Lua tells its allocator the old size of every block, which is all that the pool asks for. */
#include <sgi/alloc.h>

#include <lauxlib.h>
#include <lua.h>
#include <lualib.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* For a new block, Lua passes a type tag as the old size. sgi_reallocate ignores it. */
static void *on_pool(void *ctx, void *p, size_t old_bytes, size_t new_bytes)
{
    (void)ctx;
    return sgi_reallocate(p, old_bytes, new_bytes);
}

static void *on_malloc(void *ctx, void *p, size_t old_bytes, size_t new_bytes)
{
    (void)ctx, (void)old_bytes;
    if (new_bytes != 0)
        return realloc(p, new_bytes);
    free(p);
    return NULL;
}

/* All that can run out of memory is in here, under lua_pcall. */
static int run_script(lua_State *lua)
{
    char *const *const words = lua_touserdata(lua, 1);
    luaL_openlibs(lua);
    if (luaL_loadfile(lua, strcmp(words[0], "-") != 0 ? words[0] : NULL) != LUA_OK)
        return lua_error(lua);
    lua_newtable(lua);
    int count = 0;
    for (; words[count] != NULL; count++) {
        lua_pushstring(lua, words[count]);
        lua_rawseti(lua, -2, count);
    }
    lua_setglobal(lua, "arg");
    luaL_checkstack(lua, count, "too many arguments");
    for (int i = 1; i < count; i++)
        lua_pushstring(lua, words[i]);
    lua_call(lua, count - 1, 0);
    return 0;
}

int main(int argc, char **argv)
{
    const bool use_malloc = argc > 1 && strcmp(argv[1], "--malloc") == 0;
    char **const words = argv + 1 + use_malloc;
    if (words[0] == NULL) {
        fputs("usage: lua [--malloc] SCRIPT [ARGUMENT...]\n", stderr);
        return 2;
    }
    lua_State *const lua = lua_newstate(use_malloc ? on_malloc : on_pool, NULL);
    if (lua == NULL) {
        fputs("lua: not enough memory\n", stderr);
        return 1;
    }
    lua_pushcfunction(lua, run_script);
    lua_pushlightuserdata(lua, words);
    const bool failed = lua_pcall(lua, 1, 0, 0) != LUA_OK;
    /* To convert any other value would need memory. */
    if (failed)
        fprintf(stderr, "lua: %s\n",
                lua_type(lua, -1) == LUA_TSTRING ? lua_tostring(lua, -1) : "the script failed");
    lua_close(lua);
    return failed;
}
