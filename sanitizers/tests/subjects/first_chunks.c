/* Prints the size of the first chunk of a created pool, and of one that asks for no checks. */
#include <sgi/alloc.h>

#include <stdio.h>

static size_t first_chunk(sgi_checks checks)
{
    sgi_pool *const pool = sgi_pool_create(&(sgi_pool_options){.checks = checks});
    sgi_pool_deallocate(pool, sgi_pool_allocate(pool, 24), 24);
    const size_t bytes = sgi_pool_stats(pool).heap_bytes;
    sgi_pool_destroy(pool);
    return bytes;
}

int main(void)
{
    first_chunk(SGI_CHECKS_AUTO); /* a bad variable is reported for the first pool alone */
    printf("%zu %zu\n", first_chunk(SGI_CHECKS_AUTO), first_chunk(SGI_CHECKS_OFF));
    return 0;
}
