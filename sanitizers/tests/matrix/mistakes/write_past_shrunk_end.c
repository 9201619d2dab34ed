/* A write to the byte that a shrink gave up. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *p = ALLOCATE(s, s.size + 1);
    p = RESIZE(s, p, s.size + 1, s.size); /* allocated */
    p[s.size] = 'y';                      /* here */
    FREE(s, p, s.size);
    return 0;
}
