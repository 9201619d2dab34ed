/* A handler, and an upstream's deallocate, end in a call whose result is partly unwritten. */
#include "../stage.h"

struct maybe {
    bool present;
    int value;
};

static struct maybe find_spare(void)
{
    struct maybe nothing;
    nothing.present = false;
    return nothing;
}

static void *take_unless_huge(void *ctx, size_t bytes)
{
    (void)ctx;
    return bytes < 100000 ? malloc(bytes) : NULL;
}

static void give_and_look(void *ctx, void *p, size_t bytes)
{
    (void)ctx, (void)bytes;
    free(p);
    find_spare();
}

static bool retry_if_spare(void *ctx, size_t bytes)
{
    (void)ctx, (void)bytes;
    return find_spare().present;
}

int main(void)
{
    const sgi_upstream upstream = {take_unless_huge, give_and_look, NULL, NULL};
    sgi_pool *const pool = sgi_pool_create(&(sgi_pool_options){.upstream = &upstream});
    sgi_pool_set_oom_handler(pool, (sgi_oom_handler){retry_if_spare, NULL});
    void *const p = sgi_pool_allocate(pool, 8);
    if (sgi_pool_reallocate(pool, p, 8, 200000) != NULL)
        return 1;
    sgi_pool_deallocate(pool, p, 8);
    if (sgi_pool_trim(pool) > 100000)
        return 1;
    sgi_pool_destroy(pool);
    return 0;
}
