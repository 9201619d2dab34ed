/* An allocator over a static heap, and a user that trusts its second block. */
#include <sgi/sweep.h>

static char *take(size_t bytes)
{
    static char heap[64];
    static size_t used;
    if (sgi_should_fail())
        return NULL;
    used += bytes;
    return heap + used - bytes;
}

int main(void)
{
    if (take(8) == NULL)
        return 1;
    *(volatile char *)take(8) = 1; /* NOLINT(clang-analyzer-core.NullDereference): line 18 */
    return 0;
}
