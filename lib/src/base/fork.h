/* Surviving fork with no lock held across it.
 *
 * A library cannot choose its place among the fork handlers. If ours held a lock, a thread could
 * wait for it while holding one that a later handler needs: malloc's, or the program's own. So fork
 * goes ahead whatever other threads are doing. The child replaces each lock that it finds held, and
 * repairs what that lock guards. Such data is therefore changed in an order that can be repaired
 * after any store. */
#ifndef SGI_FORK_H
#define SGI_FORK_H

#include "base.h"

#include <sched.h>
#include <stdatomic.h>
#include <unistd.h>

/* For a constructor. `repair` runs once in each child, in any of its threads, before any of them
 * takes a lock of ours. It must not call lock_mutex, or allocate: malloc's own handler may not have
 * run yet. */
void sgi_on_fork(void (*repair)(void));

/* For a repair. Leaves the lock free, and returns whether a thread of the parent held it. */
bool sgi_reset_lock(pthread_mutex_t *lock);

extern atomic_uint sgi_forks_under_way;
void sgi_repair_if_child(void);

/* A child's handler that is older than ours runs first, and may call the library or start a thread
 * that does. */
static inline void notice_fork(void)
{
    if (atomic_load_explicit(&sgi_forks_under_way, memory_order_acquire) != 0)
        sgi_repair_if_child();
}

static inline void lock_mutex(pthread_mutex_t *lock)
{
    notice_fork();
    pthread_mutex_lock(lock);
}

/* As pthread_once, but a child starts again what the fork has interrupted. With musl's it would
 * wait for ever. `state` is 0 at first, then the process that does the work, and then -1. */
static inline void run_once(_Atomic pid_t *state, void (*work)(void))
{
    for (pid_t seen; (seen = atomic_load_explicit(state, memory_order_acquire)) != -1;) {
        if (seen == getpid()) {
            sched_yield();
        } else if (atomic_compare_exchange_strong(state, &seen, getpid())) {
            work();
            atomic_store_explicit(state, -1, memory_order_release);
        }
    }
}

/* A child that sees any store after this sees all of the same thread's before it. */
static inline void order_for_fork(void)
{
    atomic_signal_fence(memory_order_seq_cst);
}

#endif
