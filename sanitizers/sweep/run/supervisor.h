/* A supervisor is a process of ours that makes one run, and writes what it sees to the run's log.
 */
#ifndef SWEEP_SUPERVISOR_H
#define SWEEP_SUPERVISOR_H

#include "log.h"

#include <sys/types.h>

/* ---- supervisor.c ---- */

/* `folder` is an empty one, for the sanitizers' reports. */
void supervise(struct run to_make, int log, int counter, const char *folder);

/* ---- tracer.c ---- */

/* False if the system does not allow it. */
bool start_tracing(pid_t child);

/* Logs what waitpid said, and lets a stopped process go on. */
void take_status(const struct run *run, pid_t pid, int status);

/* ---- tool_output.c: these turn a tool's own log into records ---- */

void take_sanitizer_files(const char *folder);
void take_valgrind_log(char *lines);

#endif
