/* Allocates and frees at each leaf of a recursion, and so with half a million different stacks. */
#include <sgi/alloc.h>

#include <assert.h>
#include <sys/resource.h>

static void branch_out(int depth)
{
    if (depth == 0) {
        sgi_deallocate(sgi_allocate(100), 100);
        return;
    }
    branch_out(depth - 1);
    branch_out(depth - 1);
}

int main(void)
{
    enum { MOST_KILOBYTES = 70000 }; /* to keep them all whole would take twice this */
    branch_out(18);
    struct rusage usage;
    assert(getrusage(RUSAGE_SELF, &usage) == 0 && usage.ru_maxrss < MOST_KILOBYTES);
    return 0;
}
