/* Two threads write one byte, and the first of them then sets the default pool up. */
#include "../stage.h"

static void write_and_start(struct stage s, char *p)
{
    *p = 'y'; /* earlier */
    sgi_pool_deallocate(sgi_default_pool(), sgi_allocate(s.size), s.size);
}

static void follow_and_write(struct stage s, char *p)
{
    sgi_pool_deallocate(sgi_default_pool(), sgi_allocate(s.size), s.size);
    *p = 'z'; /* here */
}

int main(void)
{
    static char shared;
    race(write_and_start, follow_and_write, (struct stage){.size = 24}, &shared);
    return 0;
}
