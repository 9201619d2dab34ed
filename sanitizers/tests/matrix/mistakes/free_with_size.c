/* A block from sgi_malloc is given to sgi_deallocate. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = sgi_malloc(s.size); /* allocated */
    sgi_deallocate(p, s.size);          /* here */
    return 0;
}
