/* Five calls that allocate or grow, among others that do not count. Prints a letter for each, a
 * capital if it failed, and "h" when the handler runs, which retries $RETRIES times. */
#include <sgi/alloc.h>

#include <assert.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

static bool retry_a_few_times(void *retries, size_t bytes)
{
    (void)bytes;
    putchar('h');
    return (*(long *)retries)-- > 0;
}

static void *tell(char letter, void *p)
{
    assert(errno == (p != NULL ? EDOM : ENOMEM));
    putchar(p != NULL ? letter : letter - 'a' + 'A');
    errno = EDOM;
    return p;
}

int main(void)
{
    errno = EDOM;
    const char *const setting = getenv("RETRIES");
    long retries = setting != NULL ? strtol(setting, NULL, 10) : 0;
    if (setting != NULL)
        sgi_pool_set_oom_handler(sgi_default_pool(),
                                 (sgi_oom_handler){retry_a_few_times, &retries});
    sgi_pool *const pool = sgi_pool_create(NULL);
    sgi_allocate(0);
    char *a = tell('a', sgi_allocate(24));
    char *const b = tell('b', sgi_reallocate(a, 24, 200));
    if (a != NULL || b != NULL)
        a = b != NULL ? sgi_reallocate(b, 200, 10) : sgi_reallocate(a, 24, 10);
    void *const c = tell('c', sgi_pool_allocate_aligned(pool, 40, 64));
    void *const d = tell('d', sgi_pool_allocate(pool, 300));
    void *const e = tell('e', sgi_allocate(8));
    sgi_pool_deallocate(pool, d, 300);
    sgi_pool_deallocate_aligned(pool, c, 40, 64);
    sgi_deallocate(e, 8);
    sgi_deallocate(a, 10);
    sgi_pool_destroy(pool);
    putchar('\n');
    return 0;
}
