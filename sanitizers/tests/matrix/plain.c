/* Stands for a part of a program that was built without the sanitizer. */
#include "stage.h"

#include <sched.h>
#include <stdatomic.h>

char *plain_allocate(sgi_pool *pool, size_t bytes)
{
    return pool == sgi_default_pool() ? sgi_allocate(bytes) : sgi_pool_allocate(pool, bytes);
}

void plain_deallocate(sgi_pool *pool, char *p, size_t bytes)
{
    if (pool == sgi_default_pool())
        sgi_deallocate(p, bytes);
    else
        sgi_pool_deallocate(pool, p, bytes);
}

void plain_write(char *p)
{
    *p = 'y';
}

static atomic_int turns;

void plain_await_turn(int turn)
{
    while (atomic_fetch_add(&turns, 0) < turn) /* Helgrind and DRD would report a plain load */
        sched_yield();
}

void plain_end_turn(void)
{
    turns++;
}
