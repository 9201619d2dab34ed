/* SQLite on the default pool:   sqlite [--malloc] [ROWS]
 *
 * Its hook for free gets no size, so it takes the calls of <sgi/malloc.h>. The job fills a table in
 * memory, indexes it, and prints the answers to some queries. */
#include <sgi/malloc.h>

#include <sqlite3.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* SQLite counts bytes in an int. */
static void *on_malloc(int bytes)
{
    return sgi_malloc((size_t)bytes);
}

static void *on_realloc(void *p, int bytes)
{
    return sgi_realloc(p, (size_t)bytes);
}

static int on_size(void *p)
{
    return (int)sgi_usable_size(p);
}

/* SQLite uses all of a rounded size, and wants a multiple of 8. */
static int on_round_up(int bytes)
{
    return (bytes + 7) & ~7;
}

static int on_start(void *ctx)
{
    (void)ctx;
    return SQLITE_OK;
}

static void on_end(void *ctx)
{
    (void)ctx;
}

static int print_row(void *ctx, int count, char **values, char **names)
{
    (void)ctx;
    for (int i = 0; i < count; i++)
        printf("%s=%s%c", names[i], values[i] != NULL ? values[i] : "NULL",
               i + 1 < count ? ' ' : '\n');
    return 0;
}

static int run_job(sqlite3 *db, long rows)
{
    char job[1024];
    (void)snprintf(
        job, sizeof job,
        "CREATE TABLE words(id INTEGER PRIMARY KEY, word TEXT, class INTEGER);"
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %ld)"
        "  INSERT INTO words SELECT i, printf('%%.*c%%d', i %% 200, 'w', i * 7919 %% 1009),"
        "  i %% 7 FROM n;"
        "CREATE INDEX by_word ON words(word);"
        "UPDATE words SET word = upper(word) || id WHERE class = 3;"
        "DELETE FROM words WHERE id %% 5 = 0;"
        "SELECT class, count(*) AS n, length(group_concat(word)) AS letters"
        "  FROM words GROUP BY class;"
        "PRAGMA integrity_check;",
        rows);
    return sqlite3_exec(db, job, print_row, NULL, NULL);
}

int main(int argc, char **argv)
{
    static const sqlite3_mem_methods on_pool = {on_malloc,   sgi_free, on_realloc, on_size,
                                                on_round_up, on_start, on_end,     NULL};
    const bool use_malloc = argc > 1 && strcmp(argv[1], "--malloc") == 0;
    const char *const word = argv[1 + use_malloc];
    const long rows = word != NULL ? strtol(word, NULL, 10) : 500;
    if (rows <= 0) {
        fputs("usage: sqlite [--malloc] [ROWS]\n", stderr);
        return 2;
    }
    sqlite3 *db = NULL;
    int status = use_malloc ? SQLITE_OK : sqlite3_config(SQLITE_CONFIG_MALLOC, &on_pool);
    if (status == SQLITE_OK)
        status = sqlite3_open(":memory:", &db);
    if (status == SQLITE_OK)
        status = run_job(db, rows);
    if (status != SQLITE_OK)
        fprintf(stderr, "sqlite: %s\n", sqlite3_errstr(status));
    sqlite3_close(db);
    sqlite3_shutdown();
    return status != SQLITE_OK;
}
