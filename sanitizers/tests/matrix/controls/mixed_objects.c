/* Blocks pass between code with and without the sanitizer. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    for (int i = 0; i < 50; i++) {
        char *const theirs = memset(plain_allocate(s.pool, s.size), 'x', s.size);
        char *const ours = memcpy(sgi_pool_allocate(s.pool, s.size), theirs, s.size);
        plain_write(ours + s.size - 1);
        use(ours[0]);
        sgi_pool_deallocate(s.pool, theirs, s.size);
        plain_deallocate(s.pool, ours, s.size);
    }
    return 0;
}
