/* Between the runner and its worker. */
#ifndef FUZZ_RUNNER_WORKER_H
#define FUZZ_RUNNER_WORKER_H

#include "runner.h"

/* Comes before a trace's operations on the socket. The answer is one byte. */
struct order {
    size_t count, names;
    unsigned flags;
};

/* What the two share. */
struct desk {
    struct progress progress;
    bool is_worn;
    bool is_in_trouble; /* the harness itself could not go on */
};

/* Becomes the worker. The files are the socket, the desk, and the one for its output. */
_Noreturn void worker_start(const int files[3], enum isolation isolation);
struct desk *desk_map(int file);

/* hang.c: waits until the socket can be read. False if the worker hangs first. */
bool worker_await(pid_t worker, int socket, long limit_ms, bool is_hasty);

/* sanitizers.c: from here on, crashes and reports go into the record. Unless `explains` is set, the
 * process ends without printing them. */
void sanitizers_watch(bool explains);

#endif
