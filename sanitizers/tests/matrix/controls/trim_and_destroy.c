/* Pools are used, trimmed, used again and destroyed, in another order than they were made. */
#include "../stage.h"

static void fill_and_empty(sgi_pool *pool, size_t bytes)
{
    char *blocks[100];
    for (size_t i = 0; i < 100; i++)
        blocks[i] = memset(sgi_pool_allocate(pool, bytes), 'x', bytes);
    for (size_t i = 0; i < 100; i++)
        sgi_pool_deallocate(pool, blocks[i], bytes);
}

int main(void)
{
    const struct stage s = enter_stage();
    sgi_pool *pools[] = {sgi_pool_create(&s.options), sgi_pool_create(&s.options),
                         sgi_pool_create(&s.options)};
    for (size_t i = 0; i < 3; i++) {
        sgi_pool *const pool = pools[(i + 1) % 3];
        fill_and_empty(pool, s.size);
        sgi_pool_trim(pool);
        assert(sgi_pool_stats(pool).heap_bytes == 0);
        fill_and_empty(pool, s.size);
        sgi_pool_destroy(pool);
    }
    return 0;
}
