/* last_leak CALL: drops a block, and ends with nothing else to overwrite the stack. */
#include <sgi/malloc.h>

static void *volatile dropped;

int main(int argc, char **argv)
{
    if (argc != 2)
        return 0;
    if (argv[1][0] == 'r')
        dropped = sgi_reallocate(sgi_allocate(8), 8, 24);
    else if (argv[1][0] == 'm')
        dropped = sgi_malloc(24);
    else if (argv[1][2] == 'i')
        dropped = sgi_pool_allocate_aligned(sgi_default_pool(), 24, 64);
    else
        dropped = sgi_allocate(24);
    dropped = NULL;
    return 0;
}
