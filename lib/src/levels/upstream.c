/* malloc, free and realloc, as an upstream. */
#include "upstream.h"

static void *allocate(void *ctx, size_t bytes)
{
    (void)ctx;
    return malloc(bytes);
}

static void deallocate(void *ctx, void *p, size_t bytes)
{
    (void)ctx, (void)bytes;
    free(p);
}

static void *reallocate(void *ctx, void *p, size_t old_bytes, size_t new_bytes)
{
    (void)ctx, (void)old_bytes;
    return realloc(p, new_bytes);
}

const sgi_upstream sgi_malloc_upstream = {allocate, deallocate, reallocate, NULL};
