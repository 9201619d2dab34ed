/* The pool is used by a destructor that runs after the library's own, which frees its memory. */
#include "../stage.h"

static size_t last_size;

__attribute__((destructor(101))) static void last_of_all(void)
{
    if (last_size != 0)
        sgi_deallocate(memset(sgi_allocate(last_size), 'x', last_size), last_size);
}

int main(void)
{
    const struct stage s = enter_stage();
    last_size = s.size;
    sgi_deallocate(sgi_allocate(last_size), last_size);
    return 0;
}
