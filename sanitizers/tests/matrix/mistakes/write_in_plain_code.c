/* A write to the byte after the block, by code that was built without the sanitizer. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s); /* allocated */
    plain_write(p + s.size);          /* here */
    FREE(s, p, s.size);
    return 0;
}
