/* A program with a malloc of its own, which ASan cannot see. It ends with a live block. */
#include <sgi/alloc.h>

#include <stdio.h>
#include <stdlib.h>

/* The sanitizer calls these before it is ready. */
#define EARLY __attribute__((no_sanitize("address")))

EARLY void *malloc(size_t size)
{
    static _Alignas(16) char heap[1 << 20];
    static size_t used;
    const size_t rounded = (size + 15) / 16 * 16;
    if (rounded > sizeof heap - used)
        return NULL;
    used += rounded;
    return heap + used - rounded;
}

EARLY void *calloc(size_t nmemb, size_t size)
{
    return malloc(nmemb * size); /* never used before, and so zeroed */
}

EARLY void *realloc(void *ptr, size_t size)
{
    char *const moved = malloc(size);
    for (size_t i = 0; ptr != NULL && moved != NULL && i < size; i++)
        moved[i] = ((const char *)ptr)[i]; /* the old block lies lower in the same array */
    return moved;
}

EARLY void free(void *ptr)
{
    (void)ptr;
}

int main(void)
{
    static void *volatile kept;
    kept = sgi_allocate(24);
    puts(kept != NULL && sgi_pool_stats(sgi_default_pool()).heap_bytes != 0 ? "pooled" : "direct");
    return 0;
}
