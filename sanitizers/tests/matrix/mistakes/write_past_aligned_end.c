/* A write to the byte after an over-aligned block. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = ALLOCATE_ALIGNED(s, s.size, 64); /* allocated */
    p[s.size] = 'y';                                 /* here */
    FREE_ALIGNED(s, p, s.size, 64);
    return 0;
}
