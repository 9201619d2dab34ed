/* malloc behind a spin lock, with what threads may do as they start and end. */
#define _GNU_SOURCE
#include <sgi/subject.h>

#include "fault.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <time.h>

static atomic_flag lock = ATOMIC_FLAG_INIT;
static pthread_key_t key;

static void pass_the_lock(void)
{
    while (atomic_flag_test_and_set(&lock))
        sched_yield();
    atomic_flag_clear(&lock);
}

/* The C library calls it in every round. */
static void come_again(void *value)
{
    pthread_setspecific(key, value);
}

/* Nobody signals, so the wait must last until its deadline. */
static void wait_a_while(bool by_time)
{
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
    struct timespec start, deadline = {time(NULL), 0}, end;
    if (!by_time)
        timespec_get(&deadline, TIME_UTC);
    deadline.tv_sec += 100;
    clock_gettime(CLOCK_MONOTONIC, &start);
    pthread_mutex_lock(&mutex);
    const int error = pthread_cond_timedwait(&condition, &mutex, &deadline);
    pthread_mutex_unlock(&mutex);
    clock_gettime(CLOCK_MONOTONIC, &end);
    if (error != ETIMEDOUT || end.tv_sec - start.tv_sec < 98)
        abort();
}

static void *allocate(size_t bytes)
{
    if (fault("time") || fault("timespec-get"))
        wait_a_while(fault("time"));
    if (fault("key"))
        pthread_setspecific(key, &key);
    return malloc(bytes);
}

static void deallocate(void *p, size_t bytes)
{
    (void)bytes;
    free(p);
}

void sgi_describe(sgi_subject *subject)
{
    pthread_key_create(&key, come_again);
    *subject = (sgi_subject){.allocate = allocate,
                             .deallocate = deallocate,
                             .threads = true,
                             .thread_start = pass_the_lock,
                             .thread_end = pass_the_lock};
}
