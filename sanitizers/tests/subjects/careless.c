/* Correct as long as memory lasts. Of its eight allocations, only the first is handled well. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <sgi/alloc.h>

#include <stdio.h>
#include <unistd.h>

static int give_up(void)
{
    fputs("no memory\n", stderr);
    return 1;
}

static void descend(int depth)
{
    char *const p = sgi_allocate(66); /* recursion */
    *p = 1;
    if (depth > 1)
        descend(depth - 1);
    sgi_deallocate(p, 66);
}

int main(void)
{
    void *const first = sgi_allocate(11);
    if (first == NULL)
        return give_up();
    sgi_deallocate(first, 11);

    char *const second = sgi_allocate(22); /* crash */
    *second = 1;
    void *const third = sgi_allocate(33); /* leak */
    if (third == NULL)
        return give_up();
    sgi_deallocate(second, 22);

    void *fourth = NULL;
    while ((fourth = sgi_allocate(44)) == NULL) /* hang */
        usleep(1000);

    void *const fifth = sgi_allocate(55); /* double free */
    if (fifth == NULL)
        sgi_deallocate(third, 33);
    sgi_deallocate(third, 33);
    sgi_deallocate(fourth, 44);
    sgi_deallocate(fifth, 55);
    descend(3);
    return 0;
}
