/* A free of a pointer into a block. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s); /* allocated */
    FREE(s, p + 8, s.size);           /* here */
    return 0;
}
