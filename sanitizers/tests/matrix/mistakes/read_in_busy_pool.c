/* A read after free. While ASan reports it, more than a quarantine's worth of blocks come and go,
 * as they do when other threads are busy. */
#include "../stage.h"

static size_t busy_size;

/* NOLINTBEGIN(bugprone-reserved-identifier): ASan calls it as a report begins */
void __asan_on_error(void);
void __asan_on_error(void)
{
    for (int i = 0; busy_size != 0 && i < 200000; i++)
        sgi_deallocate(sgi_allocate(busy_size), busy_size);
}
/* NOLINTEND(bugprone-reserved-identifier) */

int main(void)
{
    const struct stage s = enter_stage();
    busy_size = s.size;
    char *const p = flanked_block(s);       /* allocated */
    sgi_pool_deallocate(s.pool, p, s.size); /* freed */
    use(p[0]);                              /* here */
    return 0;
}
