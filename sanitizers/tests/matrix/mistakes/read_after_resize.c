/* A read through the pointer that reallocate replaced, within one size class. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s);                     /* allocated */
    char *const moved = RESIZE(s, p, s.size, s.size - 1); /* freed */
    use(p[0]);                                            /* here */
    FREE(s, moved, s.size - 1);
    return 0;
}
