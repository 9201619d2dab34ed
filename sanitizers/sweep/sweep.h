/* sgi-oom-sweep. main.c reads the options and shares out the runs that plan.c picks. Each run has a
 * keeper, a process of ours: it starts the command (command.c), watches every process that comes of
 * it (watch.c, binary.c), and judges them (reports.c, excuses.c, judge.c). findings.c and stacks.c
 * group and print. */
#ifndef SWEEP_H
#define SWEEP_H

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include "../../lib/src/observe/sweep_note.h"

#include <stdbool.h>
#include <stdio.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

typedef unsigned long long count_t;

enum { STATUS_CLEAN, STATUS_FINDINGS, STATUS_NOT_SWEPT };

/* How every run is made and judged. */
struct subject {
    char **command;
    bool valgrind, preload, allow_abort, same_output, no_leaks;
    const char *only; /* the one program whose malloc is replaced, or NULL */
    bool untraced;    /* a sanitizer has refused to work under ptrace */
    double limit_seconds;
};

struct failure {
    count_t call;  /* 0 for none */
    count_t stack; /* if not 0, the first call from this stack fails; `call` is its usual number */
    bool lasting;
};

enum verdict { FINE, CRASH, HANG, LEAK, REPORT, OTHER_OUTPUT };

/* What went wrong in one process. */
struct fault {
    enum verdict verdict;
    int signal;
    bool caught; /* the program's handler took the signal, and it went on or exited */
    bool by_sanitizer, by_valgrind;
    count_t leak_stack;
    char program[80];  /* a phrase for the process, if it is not the command itself */
    char stack[8192];  /* of a crash or a hang: "(file+0xoffset)" on each line */
    char report[8192]; /* from the first line of a report on; without one, the end of stderr */
};

struct output {
    count_t bytes, hash;
    char start[1 << 16];
};

struct trial {
    struct failure failure;
    struct fault fault;
    int exit_status;
    double seconds;
    count_t calls, unlisted;
    count_t failed_call, failed_stack, failed_turn;
    unsigned counters;    /* the processes and copies of the library that made calls */
    bool threads;         /* some process had more than one */
    bool unsearched;      /* for leaks */
    bool left_running;    /* a process outlived the command, and was stopped */
    bool refuses_tracing; /* see `untraced` */
    char wrapper[64];     /* a shell that the preload left alone */
    char unchecked[2048]; /* a line for each thing that could not be checked */
    char unserved[1024];  /* why some program of the run cannot be swept */
    struct sweep_note note;
    struct output output;
};

enum { STACK_SLOTS = 1 << 17, MOST_KNOWN = 1 << 16 };

/* What the run with no failure did. Its keeper fills it in, and the others compare with it. */
struct baseline {
    struct trial trial;
    size_t known_count;
    struct known {
        count_t name, count;
    } known[MOST_KNOWN]; /* its leaks, and its children's deaths */
    size_t stack_count;
    struct failure stacks[STACK_SLOTS]; /* in the order of their first calls */
};

extern struct subject subject;
extern struct baseline *baseline;

/* The signal that asked the sweep to stop, or 0. */
extern atomic_int interruption;

/* Prints the message, and exits with STATUS_NOT_SWEPT. */
_Noreturn void quit(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
