/* sgi-oom-sweep: main.c picks the failures, trial.c runs the program once for each, and findings.c
 * groups and prints what went wrong. */
#ifndef SWEEP_H
#define SWEEP_H

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include "../../lib/src/observe/sweep_note.h"

#include <stdbool.h>
#include <stdio.h>

typedef unsigned long long count_t;

enum { STATUS_CLEAN, STATUS_FINDINGS, STATUS_NOT_SWEPT };

/* How every run is made. */
struct subject {
    char **command;
    bool valgrind;
    double limit_seconds;
};

/* The value of SGI_FAIL_AT. */
struct failure {
    count_t call; /* 0 for none */
    bool lasting;
};

enum verdict { FINE, CRASH, HANG, LEAK, REPORT };

struct trial {
    struct failure failure;
    enum verdict verdict;
    int signal;
    int exit_status;
    double seconds;
    char output[4096]; /* from the first line of a report on; without one, the last line */
    bool reported;
    bool search_skipped; /* the library could not look for leaks */
    struct sweep_note note;
};

/* The signal that asked the sweep to stop, or 0. */
extern atomic_int interruption;

/* Prints the message, and exits with STATUS_NOT_SWEPT. */
_Noreturn void quit(const char *format, ...) __attribute__((format(printf, 1, 2)));

double now_seconds(void);

/* Fills in the trial, whose failure is set. */
void run_trial(const struct subject *subject, struct trial *trial);

/* Both for a shell. */
void print_word(FILE *out, const char *word);
void print_command(const struct subject *subject, struct failure failure);

/* One thread at a time. */
void add_finding(const struct trial *trial);

/* Returns how many causes there were. */
size_t print_findings(const struct subject *subject);

/* What happened, and how to repeat it. */
void print_trial(const struct subject *subject, const struct trial *trial);

#endif
