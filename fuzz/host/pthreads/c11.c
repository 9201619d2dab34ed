/* <threads.h>. glibc's reach its pthread functions by a way that neither we nor TSan see. */
#include "interposed.h"

#include <threads.h>

#define C11(name, parameters, call)                                                                \
    EXPORTED int name parameters                                                                   \
    {                                                                                              \
        const int error = call;                                                                    \
        return error == 0           ? thrd_success                                                 \
               : error == EBUSY     ? thrd_busy                                                    \
               : error == ETIMEDOUT ? thrd_timedout                                                \
                                    : thrd_error;                                                  \
    }
#define M ((pthread_mutex_t *)m)
#define C ((pthread_cond_t *)c)
C11(mtx_lock, (mtx_t * m), pthread_mutex_lock(M))
C11(mtx_trylock, (mtx_t * m), pthread_mutex_trylock(M))
C11(mtx_timedlock, (mtx_t *restrict m, const struct timespec *restrict t),
    pthread_mutex_timedlock(M, t))
C11(mtx_unlock, (mtx_t * m), pthread_mutex_unlock(M))
C11(cnd_wait, (cnd_t * c, mtx_t *m), pthread_cond_wait(C, M))
C11(cnd_timedwait, (cnd_t *restrict c, mtx_t *restrict m, const struct timespec *restrict t),
    pthread_cond_timedwait(C, M, t))
C11(cnd_signal, (cnd_t * c), pthread_cond_signal(C))
C11(cnd_broadcast, (cnd_t * c), pthread_cond_broadcast(C))
C11(thrd_create, (thrd_t * id, thrd_start_t function, void *arg),
    pthread_create(id, NULL, (void *(*)(void *))(void (*)(void))function, arg))
C11(thrd_detach, (thrd_t id), pthread_detach(id))

EXPORTED int thrd_join(thrd_t id, int *result)
{
    void *word = NULL;
    const int error = pthread_join(id, &word);
    if (result != NULL)
        *result = (int)(intptr_t)word;
    return error == 0 ? thrd_success : thrd_error;
}

EXPORTED int thrd_sleep(const struct timespec *time, struct timespec *left)
{
    return nanosleep(time, left);
}

EXPORTED void thrd_yield(void)
{
    sched_yield();
}

EXPORTED void call_once(once_flag *once, void (*work)(void))
{
    pthread_once((pthread_once_t *)once, work);
}
