/* The trace's numbered threads. They are real, with their own thread-local storage and exit, and
 * the scheduler runs them one at a time. Number 0 is the main thread, which also reads the trace.
 */
#ifndef FUZZ_INTERPRETER_THREADS_H
#define FUZZ_INTERPRETER_THREADS_H

#include "../common.h"

/* To start a thread, or to wake one, takes far longer than a short trace. So an engine may set
 * this, and the main thread then plays the others wherever it can. */
extern bool threads_are_simulated;

struct simulation {
    /* Exchanges the subject's state for the calling thread with that which is kept for this one. */
    void (*swap)(size_t thread);
    /* Runs the subject's destructor, and then the work if there is any. False, and does neither, if
     * the thread has no destructor. */
    bool (*end)(size_t thread, void (*last_work)(void));
};

/* Good until the next call. */
const char *threads_current_name(void);
/* Whether the calling thread is a numbered one, and not dying. */
bool threads_can_end(void);
/* Lets the current thread finish its call, if it is in one, and then runs `work` there. That work
 * may be preempted, or have to wait for a thread that is. The thread is then left behind. */
void threads_call(void (*work)(void));
/* Whether the calling thread has been left behind in its present work. */
bool threads_left_behind(void);
/* Lets every thread finish its call. */
void threads_drain(void);
/* Ends them all. */
void threads_finish(void);
/* Runs `work` in a thread that has no number, 0 or 1, and waits for it. If `ends` is set, so does
 * the thread. */
void threads_call_spare(size_t index, void (*work)(void), bool ends);

/* Around an operation: the calling thread takes over what `preempt` has asked for, and drops the
 * rest.
 */
void threads_arm_preemption(void);
void threads_disarm_preemption(void);
/* As `preempt`, but it counts the scheduler's steps_left. */
void threads_preempt_at_step(size_t step);
/* Whether either has asked for a preemption that no operation has yet taken over. */
bool threads_will_preempt(void);

/* In a child: the calling thread becomes the main one, but keeps its number too. */
void threads_after_fork(void);

/* The most thread caches that there may be. */
size_t threads_with_cache(void);
/* The highest number that a thread has had. */
size_t threads_highest(void);
/* From here on, no cache of a thread that has died may be left. */
void threads_reaped(void);

#endif
