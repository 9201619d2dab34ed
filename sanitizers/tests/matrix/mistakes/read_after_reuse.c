/* A read after free, when the same size was allocated again. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s); /* allocated */
    FREE(s, p, s.size);               /* freed */
    flanked_block(s);
    use(p[0]); /* here */
    return 0;
}
