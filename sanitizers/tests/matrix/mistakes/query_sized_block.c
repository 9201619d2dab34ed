/* A sized block is given to sgi_usable_size. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = sgi_allocate(s.size); /* allocated */
    sgi_usable_size(p);                   /* here */
    return 0;
}
