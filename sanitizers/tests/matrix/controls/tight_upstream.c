/* The quarantine, and the chunks that it made the pool take, give way to a request. */
#include "../stage.h"

enum { BUDGET = 32768 };
static size_t budget = BUDGET;

static void *withdraw(void *ctx, size_t bytes)
{
    (void)ctx;
    if (bytes > budget)
        return NULL;
    budget -= bytes;
    return malloc(bytes);
}

static void deposit(void *ctx, void *p, size_t bytes)
{
    (void)ctx;
    budget += bytes;
    free(p);
}

int main(void)
{
    const struct stage s = enter_stage();
    const sgi_upstream upstream = {withdraw, deposit, NULL, NULL};
    sgi_pool *const pool = sgi_pool_create(&(sgi_pool_options){.upstream = &upstream});
    for (int i = 0; i < 2000; i++)
        sgi_pool_deallocate(pool, memset(sgi_pool_allocate(pool, s.size), 'x', s.size), s.size);
    sgi_pool_deallocate(pool, memset(sgi_pool_allocate(pool, 30000), 'x', 30000), 30000);
    sgi_pool_destroy(pool);
    assert(budget == BUDGET);
    return 0;
}
