/* What the library and the tools say in a run. A report is a pointer to its first line. */
#ifndef SWEEP_REPORTS_H
#define SWEEP_REPORTS_H

#include "run.h"

#define OURS "sgialloc: "
#define LISTED_LEAK OURS "lost " /* under SGI_LEAK_STACK=list: "lost COUNT from stack NAME" */

/* A line of the log or of a sanitizer's file, without its "==PID== "; and one of stderr. */
void take_message(struct run *run, struct process *process, const char *line);
void take_error_line(struct run *run, const char *line);

const char *text_of(const struct text *text);
void append(struct text *text, const char *line);
const char *name_of(const struct process *process);

/* What follows the first message that begins so, or NULL. */
const char *message(const struct process *process, const char *start);

/* At this line or a later one; else the end of the text. */
const char *next_report(const char *line);

/* The report itself, unless it is Valgrind's, which begins with a marker. */
const char *headline_of(const char *report);

bool is_library_report(const char *line);
bool is_sanitizer_report(const char *line);
bool is_leak(const char *report);

#endif
