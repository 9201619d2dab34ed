/* See threads.h. */
#include "threads.h"

#include "../trace/trace.h"

#include <limits.h>
#include <pthread.h>
#include <semaphore.h>

enum { STACK_BYTES = 256 << 10 };

static struct worker {
    bool started, dying;
    int rounds_left; /* of key destructors, before a dying thread does its work */
    pthread_t thread;
    sem_t go;
} workers[MOST_THREADS + 1];

static size_t current; /* 0 is the main thread */
static size_t died_working;
static void (*next_work)(void); /* NULL: end */
static sem_t done;
static pthread_key_t late_key;
static int late_round;

static void insist(int error, const char *what)
{
    if (error != 0) {
        fprintf(stderr, "the harness cannot %s: %s\n", what, strerror(error));
        exit(STATUS_TROUBLE);
    }
}

static void wait_for(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0)
        insist(errno == EINTR ? 0 : errno, "wait for a thread");
}

static void work_late(void *value)
{
    struct worker *const worker = value;
    if (--worker->rounds_left > 0)
        pthread_setspecific(late_key, worker);
    else
        next_work();
}

static void *serve(void *value)
{
    struct worker *const worker = value;
    for (wait_for(&worker->go); next_work != NULL; wait_for(&worker->go)) {
        if (worker->dying) {
            worker->rounds_left = late_round;
            pthread_setspecific(late_key, worker);
            break;
        }
        next_work();
        sem_post(&done);
    }
    return NULL;
}

static void *die_holding(void *mutex)
{
    pthread_mutex_lock(mutex);
    return NULL;
}

/* The subject may find a cache that was opened in the last round by a robust mutex. An emulator may
 * have none that works. There, dying threads work a round earlier, so that a destructor follows. */
static int last_usable_round(void)
{
    static pthread_mutex_t mutex;
    pthread_mutexattr_t robust;
    pthread_t thread;
    pthread_mutexattr_init(&robust);
    const bool works = pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST) == 0 &&
                       pthread_mutex_init(&mutex, &robust) == 0 &&
                       pthread_create(&thread, NULL, die_holding, &mutex) == 0 &&
                       pthread_join(thread, NULL) == 0 &&
                       pthread_mutex_trylock(&mutex) == EOWNERDEAD;
    pthread_mutexattr_destroy(&robust);
    return PTHREAD_DESTRUCTOR_ITERATIONS - !works;
}

static void start(struct worker *worker)
{
    if (late_round == 0) {
        late_round = last_usable_round();
        sem_init(&done, 0, 0);
        /* The subject's key is to take the lower place, and so have had its turn before ours. */
        pthread_key_t lower;
        insist(pthread_key_create(&lower, NULL), "make a key");
        insist(pthread_key_create(&late_key, work_late), "make a key");
        pthread_key_delete(lower);
    }
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    sem_init(&worker->go, 0, 0);
    insist(pthread_create(&worker->thread, &attributes, serve, worker), "start a thread");
    pthread_attr_destroy(&attributes);
    worker->started = true;
}

/* Lets it do the next work, if there is any, and end. */
static void join(struct worker *worker)
{
    sem_post(&worker->go);
    insist(pthread_join(worker->thread, NULL), "join a thread");
    sem_destroy(&worker->go);
    *worker = (struct worker){0};
}

static void end(struct worker *worker)
{
    next_work = NULL;
    if (worker->started)
        join(worker);
    worker->dying = false;
}

void threads_call(void (*work)(void))
{
    struct worker *const worker = &workers[current];
    if (current == 0) {
        work();
        return;
    }
    if (!worker->started)
        start(worker);
    next_work = work;
    if (worker->dying) {
        join(worker);
        died_working++;
    } else {
        sem_post(&worker->go);
        wait_for(&done);
    }
}

void threads_finish(void)
{
    for (size_t i = 1; i <= MOST_THREADS; i++)
        end(&workers[i]);
    current = 0;
}

size_t threads_with_cache(void)
{
    size_t count = died_working;
    for (size_t i = 1; i <= MOST_THREADS; i++)
        count += workers[i].started;
    return count;
}

void threads_reaped(void)
{
    died_working = 0;
}

void op_thread(const size_t *args)
{
    current = args[0];
}

void op_exit(const size_t *args)
{
    (void)args;
    end(&workers[current]);
}

void op_dying(const size_t *args)
{
    (void)args;
    workers[current].dying = true;
}
