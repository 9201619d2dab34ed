/* Real threads that run one at a time, so that the same schedule always gives the same run.
 *
 * They work like coroutines: thread_run hands the processor to a thread, which hands it back when
 * its work is done, when it is preempted, or when it must wait. No thread ever blocks in the
 * kernel, so the scheduler knows a deadlock for certain, and at once. */
#ifndef FUZZ_SCHEDULER_SCHEDULER_H
#define FUZZ_SCHEDULER_SCHEDULER_H

#include "thread.h"

extern struct scheduler {
    struct thread *threads; /* the main one first */
    uint64_t now_ns;        /* time passes only when all threads wait, or when the trace says so */
    size_t steps;           /* points passed, calls begun and work finished */
    size_t switches;        /* ever */
    size_t patience;        /* how many points a spin may last before it counts as endless */
    size_t tls_bytes;       /* of the code under test, which the C library takes from each stack */
    /* Gets the reason why no thread can go on, and does not return. */
    void (*on_stuck)(bool spins, const char *report);
    /* If set, a thread calls this when it is switched out, and when it is RUNNING again. */
    void (*on_switch)(const struct thread *thread);
    /* If set, a thread calls this as it ends. No destructor of the code under test may run later:
     * TSan has then let go of the thread. */
    void (*on_end)(void);
} scheduler;

/* ---- For the harness ---- */

/* Whether the calling thread is in the code under test. Only there does it meet preemption points,
 * and does TSan watch it. */
extern _Thread_local bool is_under_test;
/* Returns the previous value. */
bool set_under_test(bool on);
/* A new call begins, so the thread is not stuck. */
void scheduler_note_call(void);

/* For thread_assign: after its work the thread stays, or ends. A number over 0 makes it end first,
 * and do the work in that round of its key destructors. */
enum { THEN_STAY = -1, THEN_END = 0 };
/* The last such round that a thread can work in here. */
int thread_last_round(void);

PRINTF_LIKE(1) struct thread *thread_new(const char *name_format, ...);
/* The main thread has a record too, though it is never preempted. */
struct thread *thread_self(void);
/* To an idle thread. */
void thread_assign(struct thread *thread, void (*what)(void *arg), void *arg, int ending);
bool thread_is_busy(const struct thread *thread);
/* Gives it one turn, if it can use one. */
void thread_run(struct thread *thread);
/* Runs it until its work is done, and the others whenever it waits. */
void thread_finish(struct thread *thread);
/* Once it has ended. */
void thread_delete(struct thread *thread);

/* Whether any but the calling thread and the background threads is in the middle of its work. */
bool scheduler_others_are_busy(void);
/* Lets this much time pass, and gives a turn to each background thread that is not preempted. */
void scheduler_run_background(uint64_t nanoseconds);
/* All that the threads have done happens before what follows. Idle threads are kept. Background
 * threads that have not ended stay parked for ever; this returns how many have, in the life of the
 * process. */
size_t scheduler_forget_threads(void);
/* Of the threads that are preempted before a compare-and-swap: whether there is any, or if
 * `succeeding` is set, any whose object has the value that it expects. */
bool scheduler_has_pending_swap(bool succeeding);
/* What the threads that have ended did happens before what follows. */
void scheduler_acquire_ended(void);
/* In the child of a fork, where no other thread is left. */
void scheduler_after_fork(void);

/* ---- For the wrappers of atomics, locks and the upstream ---- */

/* The thread may be switched out here, before it does the action. */
void preemption_point(struct action action);
/* For code that is compiled to count its basic blocks: the calling thread is to be preempted after
 * this many more; 0 if it is not. */
extern _Thread_local size_t steps_left;
/* The last action has changed memory, so no spin is endless yet. */
void scheduler_note_change(void);
/* Lets the others run. The state says when this one wants its next turn: SPINNING and POLLING at
 * any time, SLEEPING once it is made READY. False if the deadline has passed. */
bool scheduler_wait(int state, struct action action, uint64_t deadline_ns);

#endif
