/* A sized block is given to sgi_free. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = sgi_allocate(s.size); /* allocated */
    sgi_free(p);                          /* here */
    return 0;
}
