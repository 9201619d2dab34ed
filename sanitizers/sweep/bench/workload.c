/* A test suite in one program: each case goes on after another has failed, so every run of a sweep
 * does nearly all the work. The argument picks the cases. */
#define _GNU_SOURCE
#include <lauxlib.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static void use_sqlite(void)
{
    sqlite3 *base = NULL;
    if (sqlite3_open(":memory:", &base) == SQLITE_OK)
        sqlite3_exec(base,
                     "create table t(a, b); create index i on t(b);"
                     "with recursive n(k) as (select 1 union all select k + 1 from n where k < 200)"
                     "insert into t select k, hex(k * k) from n; select count(*) from t group by b",
                     NULL, NULL, NULL);
    sqlite3_close(base);
}

static void use_lua(void)
{
    lua_State *const lua = luaL_newstate();
    if (lua == NULL)
        return;
    (void)luaL_dostring(lua, "local t = {} for i = 1, 300 do t[i] = {i, 'k' .. i} end");
    lua_close(lua);
}

static void allocate(void)
{
    void *volatile const p = malloc(1);
    free(p);
}

int main(int argc, char **argv)
{
    enum { CASES = 100 };
    const char *const name = argc > 1 ? argv[1] : "";
    while (strcmp(name, "slow-start") == 0 && clock() < CLOCKS_PER_SEC / 5)
        continue;
    for (int i = 0; i < CASES; i++) {
        if (strcmp(name, "sqlite") == 0)
            use_sqlite();
        else if (strcmp(name, "lua") == 0)
            use_lua();
        else
            allocate();
    }
    return 0;
}
