/* Has callgrind count what an allocate and a free execute, in the two kinds of pool and in a bare
 * free list that knows nothing of checks. */
#include <sgi/alloc.h>

#include <valgrind/callgrind.h>

#include <stdlib.h>

enum { BYTES = 24, PAIRS = 1000 };

#define APART __attribute__((noinline, used))

static struct list {
    void *head;
    size_t room; /* even without checks, a shared pool must refuse an inline free */
} list = {.room = 1};

APART static void *created_take(void *pool)
{
    return sgi_pool_allocate(pool, BYTES);
}

APART static void created_give(void *pool, void *p)
{
    sgi_pool_deallocate(pool, p, BYTES);
}

APART static void *list_take(void *pool)
{
    struct list *const from = pool;
    void **const p = from->head;
    if (p == NULL)
        return malloc(BYTES);
    from->head = *p;
    return p;
}

APART static void list_give(void *pool, void *p)
{
    struct list *const to = pool;
    if (p == NULL)
        return;
    if (to->room == 0)
        abort();
    *(void **)p = to->head;
    to->head = p;
}

APART static void *default_take(void *pool)
{
    (void)pool;
    return sgi_allocate(BYTES);
}

APART static void default_give(void *pool, void *p)
{
    (void)pool;
    sgi_deallocate(p, BYTES);
}

APART static void count(const char *name, void *(*take)(void *), void (*give)(void *, void *),
                        void *pool)
{
    give(pool, take(pool));
    CALLGRIND_ZERO_STATS;
    for (int i = 0; i < PAIRS; i++)
        give(pool, take(pool));
    CALLGRIND_DUMP_STATS_AT(name);
}

int main(void)
{
    sgi_pool *const pool = sgi_pool_create(NULL);
    count("created", created_take, created_give, pool);
    count("list", list_take, list_give, &list);
    count("default", default_take, default_give, NULL);
    sgi_pool_destroy(pool);
    return 0;
}
