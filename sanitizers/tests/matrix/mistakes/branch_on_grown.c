/* A branch on the byte that a resize added. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = RESIZE(s, flanked_block(s), s.size, s.size + 1);
    use(p[s.size - 1]);
    use(p[s.size]); /* here */
    FREE(s, p, s.size + 1);
    return 0;
}
