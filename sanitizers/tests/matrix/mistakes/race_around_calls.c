/* Two threads write one byte. Only a lock inside the calls between could seem to order them. */
#include "../stage.h"

static void make_calls(struct stage s)
{
    char *const p = ALLOCATE(s, s.size);
    char *const grown = RESIZE(s, p, s.size, 2 * s.size);
    FREE(s, grown, 2 * s.size);
    sgi_pool_trim(s.pool);
}

static void write_and_call(struct stage s, char *p)
{
    *p = 'y'; /* earlier */
    make_calls(s);
}

static void call_and_write(struct stage s, char *p)
{
    make_calls(s);
    *p = 'z'; /* here */
}

int main(void)
{
    const struct stage s = enter_stage();
    race(write_and_call, call_and_write, s, flanked_block(s));
    return 0;
}
