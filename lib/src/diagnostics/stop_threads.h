/* Stopping the other threads, so that the search for leaks sees their registers and no change. */
#ifndef SGI_STOP_THREADS_H
#define SGI_STOP_THREADS_H

#include "../base/base.h"

#include <stdatomic.h>

struct stopped_thread {
    int id;
    atomic_bool parked;
    uintptr_t frame;      /* its registers and all live frames lie above this */
    uintptr_t descriptor; /* which glibc keeps at the top of a thread's own stack */
};

struct stopped_threads {
    struct stopped_thread *at;
    size_t count;
};

/* False if one does not stop within a second. Either way, resume them. A system call that a signal
 * can interrupt may then fail with EINTR. */
bool sgi_stop_threads(struct stopped_threads *threads);
void sgi_resume_threads(const struct stopped_threads *threads);

#endif
