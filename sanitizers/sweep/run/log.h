/* The log of a run: the records of its processes, and those that its supervisor adds. */
#ifndef SWEEP_LOG_H
#define SWEEP_LOG_H

#include "../sweep.h"

enum event {
    EVENT_FORK = RECORD_TYPES, /* text: the program. Flag: it runs under Valgrind */
    EVENT_EXEC,                /* the same. Number: the traits below */
    EVENT_THREAD,              /* under the id of the thread, as its end will be */
    EVENT_FAULT,               /* number: a signal, which a handler may yet hide */
    EVENT_END,                 /* number: the wait status */
    EVENT_HANG,                /* a signal that the process then logs is the supervisor's */
    EVENT_LEFT_RUNNING,        /* a process outlived the command, and was stopped */
    EVENT_UNTRACEABLE,         /* a sanitizer has refused to work under ptrace */
    EVENT_OLD_LIBRARY, /* a static copy of an earlier release made calls. Number: how many */
    EVENT_STDOUT,      /* number of bytes, their hash as the name, and the first of them */
    EVENT_STDERR,      /* text: the end of it. Number: the run's microseconds */
};

enum { AWAITS_RUNTIME = 1, HAS_LEAK_SANITIZER = 2 };

/* In the flag of a message, a stack, a report or a leak. */
enum { INDIRECT_LEAK = 1, BY_SANITIZER = 2, BY_VALGRIND = 4, DEADLY_SIGNAL = 8 };

struct log {
    char *start;
    size_t bytes;
};

#define LOG(pid_, type_, string, ...)                                                              \
    sgi_log((struct sweep_record){.pid = (pid_), .type = (type_), __VA_ARGS__}, string)

static inline struct log read_log(int file)
{
    struct log log;
    log.start = read_file(text("/proc/self/fd/%d", file), &log.bytes);
    return log;
}

/* NULL starts and ends the round. A damaged record ends it too. */
static inline const struct sweep_record *next_record(struct log log, const struct sweep_record *at)
{
    const size_t offset = at != NULL ? (size_t)((const char *)at - log.start) + at->bytes : 0;
    at = (const void *)(log.start + offset);
    const bool whole = log.bytes - offset > sizeof *at && at->bytes > sizeof *at &&
                       at->bytes <= log.bytes - offset && at->bytes % 8 == 0;
    return whole ? at : NULL;
}

#define EACH_RECORD(record, log)                                                                   \
    for (const struct sweep_record *(record) = NULL; ((record) = next_record(log, record)) != NULL;)

static inline const char *text_of(const struct sweep_record *record)
{
    return record != NULL ? (const char *)(record + 1) : "";
}

#endif
