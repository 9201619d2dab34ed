/* Holds 1,000 blocks of 24 bytes from each family at once, for a heap profiler to weigh. */
#include "../matrix/stage.h"

int main(void)
{
    static void *sized[1000], *unsized[1000];
    for (size_t i = 0; i < 1000; i++) {
        sized[i] = sgi_allocate(24);
        unsized[i] = sgi_malloc(24);
    }
    for (size_t i = 0; i < 1000; i++) {
        sgi_deallocate(sized[i], 24);
        sgi_free(unsized[i]);
    }
    return 0;
}
