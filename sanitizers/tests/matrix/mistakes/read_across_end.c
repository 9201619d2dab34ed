/* A read of four bytes, of which the last lies after the block. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s); /* allocated */
    int word;
    memcpy(&word, p + s.size - 3, sizeof word); /* here */
    use(word >> 24);
    FREE(s, p, s.size);
    return 0;
}
