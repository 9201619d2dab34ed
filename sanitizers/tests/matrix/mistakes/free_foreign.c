/* A free of a block from malloc. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    flanked_block(s);
    static char *p;
    p = malloc(s.size); /* allocated */
    FREE(s, p, s.size); /* here */
    return 0;
}
