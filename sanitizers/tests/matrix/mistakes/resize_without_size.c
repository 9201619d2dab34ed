/* A sized block is given to sgi_realloc. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = sgi_allocate(s.size); /* allocated */
    sgi_realloc(p, 2 * s.size);           /* here */
    return 0;
}
