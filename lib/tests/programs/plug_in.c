/* A plug-in with far more thread-local data than dlopen can find room for in the static block. */
#include <sgi/malloc.h>

#include <stdlib.h>

void *plug_in_allocate(size_t bytes);
void *plug_in_tidy(size_t bytes);
void plug_in_work(void);

_Thread_local char plug_in_data[1 << 16];

void *plug_in_allocate(size_t bytes)
{
    plug_in_data[bytes]++;
    return sgi_allocate(bytes);
}

/* Frees all that it makes. The loader calls it last, from the thread that unloads. */
void plug_in_work(void)
{
    void *blocks[3000];
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++)
        blocks[i] = i % 2 != 0 ? sgi_malloc(7 * i) : sgi_allocate(1 + i % 200);
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++)
        i % 2 != 0 ? sgi_free(blocks[i]) : sgi_deallocate(blocks[i], 1 + i % 200);
}

/* Leaves nothing of this thread's in the pool. */
void *plug_in_tidy(size_t bytes)
{
    plug_in_work();
    sgi_pool_trim(sgi_default_pool());
    return malloc(bytes);
}
