/* See fork.h. */
#include "fork.h"

atomic_uint sgi_forks_under_way;

static _Atomic pid_t forking_process;
static void (*repairs[2])(void); /* the default pool's and the recorder's */
static size_t repair_count;

static void before_fork(void)
{
    atomic_store_explicit(&forking_process, getpid(), memory_order_relaxed);
    atomic_fetch_add_explicit(&sgi_forks_under_way, 1, memory_order_release);
}

static void after_fork_in_parent(void)
{
    atomic_fetch_sub_explicit(&sgi_forks_under_way, 1, memory_order_relaxed);
}

static void after_fork_in_child(void)
{
    if (atomic_exchange_explicit(&sgi_forks_under_way, 0, memory_order_relaxed) != 0)
        for (size_t i = 0; i < repair_count; i++)
            repairs[i]();
}

void sgi_repair_if_child(void)
{
    if (atomic_load_explicit(&sgi_forks_under_way, memory_order_acquire) != 0 &&
        atomic_load_explicit(&forking_process, memory_order_relaxed) != getpid())
        after_fork_in_child();
}

void sgi_on_fork(void (*repair)(void))
{
    repairs[repair_count++] = repair;
    if (repair_count == 1)
        pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

bool sgi_reset_lock(pthread_mutex_t *lock)
{
    const bool was_held = pthread_mutex_trylock(lock) != 0;
    if (was_held)
        *lock = (pthread_mutex_t)BRIEF_MUTEX_INITIALIZER;
    else
        pthread_mutex_unlock(lock);
    return was_held;
}
