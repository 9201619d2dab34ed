/* A double free, three calls deep, whose stacks must show all of them. */
#include <sgi/alloc.h>

#define APART __attribute__((noinline))

static char *volatile block;

APART static void inner(bool allocate)
{
    if (allocate)
        block = sgi_allocate(24);
    else
        sgi_deallocate(block, 24);
}

APART static void outer(bool allocate)
{
    inner(allocate);
}

int main(void)
{
    outer(true);
    outer(false);
    outer(false);
    return 0;
}
