/* A write to the byte after the block. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s); /* allocated */
    p[s.size] = 'y';                  /* here */
    FREE(s, p, s.size);
    return 0;
}
