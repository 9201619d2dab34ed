/* Clears its environment, as a server may, and leaks if its second allocation fails. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "../matrix/stage.h"

int main(void)
{
    clearenv();
    void *const first = sgi_allocate(11);
    void *const second = sgi_allocate(22);
    if (second == NULL)
        return 1;
    sgi_deallocate(first, 11);
    sgi_deallocate(second, 22);
    return 0;
}
