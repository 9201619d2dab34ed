/* A block of a created pool is given to the default one. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = sgi_pool_allocate(sgi_pool_create(NULL), s.size); /* allocated */
    sgi_deallocate(p, s.size);                                        /* here */
    return 0;
}
