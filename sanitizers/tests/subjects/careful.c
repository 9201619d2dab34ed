/* Three allocations, and three good ways to end when one fails. */
#include <sgi/alloc.h>

#include <stdlib.h>
#include <unistd.h>

int main(void)
{
    static void *volatile kept;
    kept = sgi_allocate(11);
    if (kept == NULL)
        _exit(139); /* what a shell would show for a crash */
    void *const local = sgi_allocate(22);
    if (local == NULL)
        return 99;
    sgi_pool_set_oom_handler(sgi_default_pool(), (sgi_oom_handler){sgi_oom_exit, NULL});
    sgi_deallocate(sgi_allocate(33), 33);
    sgi_deallocate(local, 22);
    _exit(0);
}
