/* Spoils each byte of a block's red zones, and of a freed block, and restores it. */
#include <sgi/alloc.h>

#include <assert.h>
#include <string.h>

static void expect_noticed(sgi_pool *pool, char *first, const char *last, const char *words)
{
    for (char *p = first; p != last; p++) {
        *p ^= 1;
        const char *const broken = sgi_pool_check(pool);
        assert(broken != NULL && strcmp(broken, words) == 0);
        *p ^= 1;
    }
    assert(sgi_pool_check(pool) == NULL);
}

int main(void)
{
    enum { ZONE = 16 };
    for (size_t bytes = 1; bytes <= 140; bytes++) {
        sgi_pool *const pool = sgi_pool_create(&(sgi_pool_options){.checks = SGI_CHECKS_FULL});
        const size_t align = bytes % 3 == 0 ? 32 : 1;
        char *const p = memset(sgi_pool_allocate_aligned(pool, bytes, align), 0, bytes);
        assert((uintptr_t)p % (bytes % 16 == 0 ? 2 * sizeof(void *) : 8) == 0);
        expect_noticed(pool, p - ZONE, p, "a red zone was written to");
        expect_noticed(pool, p + bytes, p + bytes + ZONE, "a red zone was written to");
        sgi_pool_deallocate_aligned(pool, p, bytes, align);
        expect_noticed(pool, p - ZONE, p + bytes + ZONE, "a freed block was written to");
        sgi_pool_destroy(pool);
    }
    return 0;
}
