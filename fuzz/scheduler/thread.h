/* The scheduler's record of a thread. */
#ifndef FUZZ_SCHEDULER_THREAD_H
#define FUZZ_SCHEDULER_THREAD_H

#include "../common.h"

#include <pthread.h>
#include <stdatomic.h>

#define NEVER UINT64_MAX

/* What a thread is about to do, or is waiting for. */
struct action {
    const char *what; /* as in "a mutex" */
    const volatile void *object;
    const void *pc;
    /* Of a compare-and-swap: the value that it expects the object to have. */
    const void *expected;
    size_t bytes;
};

struct thread {
    enum { IDLE, READY, RUNNING, PREEMPTED, SPINNING, POLLING, SLEEPING, ENDED } state;
    char name[32];
    bool is_background; /* the code under test has started it, and it need never finish */
    bool is_cancelled;
    size_t points_left; /* until it is preempted; 0 if it is not to be */
    struct action action;
    uint64_t deadline_ns; /* of its wait */
    pthread_t id;
    const void *notes[2]; /* for an inspector */
    /* Only the scheduler uses the rest. */
    void (*work)(void *arg);
    void *arg;
    int ending, round;
    size_t points_in_turn;
    struct thread *next, *runner;
    _Atomic uint32_t turn;
};

#endif
