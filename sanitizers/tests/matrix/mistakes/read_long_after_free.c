/* A read after free, with many frees and a huge one in between. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const last_freed = flanked_block(s);
    char *const p = flanked_block(s); /* allocated */
    FREE(s, p, s.size);               /* freed */
    for (int i = 0; i < 2000; i++)
        FREE(s, ALLOCATE(s, s.size), s.size);
    FREE(s, ALLOCATE(s, 24 << 20), 24 << 20);
    FREE(s, last_freed, s.size);
    flanked_block(s);
    use(p[0]); /* here */
    return 0;
}
