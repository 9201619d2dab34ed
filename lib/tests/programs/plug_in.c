/* A plug-in with far more thread-local data than dlopen can find room for in the static block. */
#include <sgi/alloc.h>

void *plug_in_allocate(size_t bytes);

_Thread_local char plug_in_data[1 << 16];

void *plug_in_allocate(size_t bytes)
{
    plug_in_data[bytes]++;
    return sgi_allocate(bytes);
}
