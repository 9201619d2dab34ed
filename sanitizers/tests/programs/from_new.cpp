/* A block from operator new is given to the default pool. */
#include <sgi/alloc.h>

int main()
{
    static int *volatile block;
    block = new int;
    sgi_deallocate(block, sizeof(int));
}
