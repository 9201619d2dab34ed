/* The trace's threads. They are real, with their own thread-local storage and exit, but only one
 * runs at a time. So the order of calls comes from the trace, and a finding repeats. */
#ifndef FUZZ_INTERPRETER_THREADS_H
#define FUZZ_INTERPRETER_THREADS_H

#include "../common.h"

#include <pthread.h>
#include <semaphore.h>

/* To start a thread, or to wake one, takes far longer than a short trace. So an engine may set
 * `threads_are_simulated`, and the main thread then stands in for the others wherever it can. */
extern bool threads_are_simulated;

struct simulation {
    /* Exchanges the subject's state for the calling thread with that which is kept for this one. */
    void (*swap)(size_t thread);
    /* Runs the subject's destructor, and then the work if there is any. False, and does neither, if
     * the thread has no destructor. */
    bool (*end)(size_t thread, void (*last_work)(void));
};

/* Another for each thread that starts. */
extern _Thread_local unsigned thread_serial;
/* Set as the calling thread goes on to its key destructors. */
extern _Thread_local bool thread_is_ending;

void thread_start(pthread_t *thread, void *(*work)(void *arg), void *arg);
void thread_wait(sem_t *semaphore);
/* Whether the current thread is not the main one, nor dying. */
bool threads_can_end(void);

/* Runs `work` in the trace's current thread, and waits for it. */
void threads_call(void (*work)(void));
void threads_finish(void);
/* The most thread caches that there may be. */
size_t threads_with_cache(void);
/* The highest number that a thread has had. */
size_t threads_highest(void);
/* From here on, no cache of a thread that has died may be left. */
void threads_reaped(void);
op_function op_thread, op_exit, op_dying;

#endif
