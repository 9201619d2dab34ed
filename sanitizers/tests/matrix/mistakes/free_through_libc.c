/* A block of the pool is given to free. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = ALLOCATE(s, s.size); /* allocated */
    libc.free(p);                        /* here */
    return 0;
}
