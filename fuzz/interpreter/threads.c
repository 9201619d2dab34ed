/* See threads.h. */
#include "threads.h"

#include "../scheduler/tsan.h"
#include "subject.h"

#include <limits.h>

enum { STACK_BYTES = 256 << 10 };

bool threads_are_simulated;
_Thread_local unsigned thread_serial;
_Thread_local bool thread_is_ending;

static struct worker {
    bool started, dying;
    bool is_real;
    int rounds_left; /* of key destructors, before a dying thread does its work */
    pthread_t thread;
    sem_t go;
} workers[MOST_THREADS + 1];

static size_t current; /* 0 is the main thread */
static size_t highest, died_working;
static void (*next_work)(void); /* NULL: end */
static sem_t done;
static pthread_key_t late_key;
static int late_round;

void thread_wait(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0)
        insist(errno == EINTR ? 0 : errno, "wait for a thread");
}

void thread_start(pthread_t *thread, void *(*work)(void *arg), void *arg)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    /* TSan keeps much of its own there. */
    pthread_attr_setstacksize(&attributes, (size_t)STACK_BYTES << (tsan_is_present() ? 3 : 0));
    insist(pthread_create(thread, &attributes, work, arg), "start a thread");
    pthread_attr_destroy(&attributes);
}

static void work_and_go_on_ending(void (*work)(void))
{
    tsan_ignore(true);
    thread_is_ending = false;
    work();
    thread_is_ending = true;
    tsan_ignore(false);
}

static void work_late(void *value)
{
    struct worker *const worker = value;
    if (--worker->rounds_left > 0)
        pthread_setspecific(late_key, worker);
    else
        work_and_go_on_ending(next_work);
}

static void *serve(void *value)
{
    static unsigned serials;
    struct worker *const worker = value;
    tsan_ignore(true);
    thread_serial = ++serials;
    for (thread_wait(&worker->go); next_work != NULL; thread_wait(&worker->go)) {
        if (worker->dying) {
            worker->rounds_left = late_round;
            pthread_setspecific(late_key, worker);
            break;
        }
        next_work();
        sem_post(&done);
    }
    thread_is_ending = true;
    tsan_ignore(false);
    return NULL;
}

static void *die_holding(void *mutex)
{
    pthread_mutex_lock(mutex);
    return NULL;
}

/* The subject may find a cache that was opened in the last round by a robust mutex. An emulator may
 * have none that works. There, dying threads work a round earlier, so that a destructor follows.
 * TSan lets go of a thread in the last round, so that destructor must come earlier still. */
static int last_usable_round(void)
{
    static pthread_mutex_t mutex;
    if (tsan_is_present())
        return PTHREAD_DESTRUCTOR_ITERATIONS - 2;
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
    sem_init(&worker->go, 0, 0);
    thread_start(&worker->thread, serve, worker);
    worker->started = worker->is_real = true;
}

/* Lets it do the next work, if there is any, and end. */
static void join(struct worker *worker)
{
    sem_post(&worker->go);
    tsan_ignore(false); /* a pool is destroyed after its threads have ended */
    const int error = pthread_join(worker->thread, NULL);
    tsan_ignore(true);
    insist(error, "join a thread");
    sem_destroy(&worker->go);
    *worker = (struct worker){0};
}

static void end(struct worker *worker)
{
    next_work = NULL;
    if (worker->is_real)
        join(worker);
    else if (worker->started)
        inspector.simulation->end((size_t)(worker - workers), NULL);
    worker->started = worker->dying = false;
}

/* False if it takes a real thread: one that makes its first call as it dies. */
static bool stand_in(struct worker *worker, void (*work)(void))
{
    const struct simulation *const simulation = inspector.simulation;
    if (worker->dying) {
        const bool ended = simulation->end(current, work);
        *worker = (struct worker){.dying = !ended};
        return ended;
    }
    worker->started = true;
    simulation->swap(current);
    work();
    simulation->swap(current);
    return true;
}

void threads_call(void (*work)(void))
{
    struct worker *const worker = &workers[current];
    if (current == 0) {
        work();
        return;
    }
    if (threads_are_simulated && stand_in(worker, work))
        return;
    if (!worker->started)
        start(worker);
    next_work = work;
    if (worker->dying) {
        join(worker);
        died_working++;
    } else {
        sem_post(&worker->go);
        thread_wait(&done);
    }
}

void threads_finish(void)
{
    for (size_t i = 1; i <= highest; i++)
        end(&workers[i]);
    current = highest = 0;
}

bool threads_can_end(void)
{
    return current != 0 && !workers[current].dying;
}

size_t threads_highest(void)
{
    return highest;
}

size_t threads_with_cache(void)
{
    size_t count = died_working;
    for (size_t i = 1; i <= highest; i++)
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
    highest = current > highest ? current : highest;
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
