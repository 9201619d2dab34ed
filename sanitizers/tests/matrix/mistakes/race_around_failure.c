/* Two threads write one byte, and between the writes each has a request fail. */
#include "../stage.h"

static void write_and_fail(struct stage s, char *p)
{
    *p = 'y'; /* earlier */
    assert(ALLOCATE(s, s.size) == NULL);
}

static void fail_and_write(struct stage s, char *p)
{
    assert(ALLOCATE(s, s.size) == NULL);
    *p = 'z'; /* here */
}

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s);
    sgi_fail_at(1, true);
    race(write_and_fail, fail_and_write, s, p);
    return 0;
}
