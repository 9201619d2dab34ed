/* See fork.h. */
#include "fork.h"

atomic_uint sgi_forks_under_way;

static _Atomic pid_t forking_process, repairing_process;
static SGI_THREAD_LOCAL pid_t forked_from;
static void (*repairs[2])(void); /* the default pool's and the recorder's */
static size_t repair_count;

/* The count stays over 0 until the repair is done, so every other thread waits here. */
void sgi_repair_if_child(void)
{
    const pid_t self = getpid();
    while (atomic_load(&sgi_forks_under_way) != 0 && atomic_load(&forking_process) != self) {
        if (atomic_exchange(&repairing_process, self) == self) {
            sched_yield();
            continue;
        }
        for (size_t i = 0; i < repair_count; i++)
            repairs[i]();
        atomic_store(&sgi_forks_under_way, 0);
    }
}

/* A thread that a child's older handler has started may fork before ours has run. */
static void before_fork(void)
{
    notice_fork();
    forked_from = getpid();
    atomic_store_explicit(&repairing_process, forked_from, memory_order_relaxed);
    atomic_store_explicit(&forking_process, forked_from, memory_order_relaxed);
    atomic_fetch_add_explicit(&sgi_forks_under_way, 1, memory_order_release);
}

static void after_fork_in_parent(void)
{
    atomic_fetch_sub_explicit(&sgi_forks_under_way, 1, memory_order_relaxed);
}

/* In a new PID namespace, a child can have its parent's number. */
static void after_fork_in_child(void)
{
    if (forked_from == getpid())
        forking_process = repairing_process = 0;
    sgi_repair_if_child();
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
