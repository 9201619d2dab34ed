/* One pool is the upstream of another, and both have live blocks at exit. */
#include "../stage.h"

static void *take(void *outer, size_t bytes)
{
    return sgi_pool_allocate(outer, bytes);
}

static void give(void *outer, void *p, size_t bytes)
{
    sgi_pool_deallocate(outer, p, bytes);
}

int main(void)
{
    const struct stage s = enter_stage();
    const sgi_upstream upstream = {take, give, NULL, s.pool};
    static struct stage inner;
    inner = (struct stage){.size = s.size,
                           .pool = sgi_pool_create(&(sgi_pool_options){.upstream = &upstream})};
    for (int i = 0; i < 3; i++)
        sgi_pool_deallocate(inner.pool, flanked_block(inner), s.size);
    sgi_pool_trim(inner.pool);
    wipe_stack();
    return 0;
}
