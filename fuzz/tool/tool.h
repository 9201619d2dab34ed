/* sgi-trace: replays, sweeps, shrinks and converts traces, with no fuzzing engine. */
#ifndef FUZZ_TOOL_H
#define FUZZ_TOOL_H

#include "../run/run.h"

/* ---- files.c. These exit with a message if they cannot do their work. ---- */

struct file {
    const char *path;
    char *text;
    size_t bytes;
};

struct paths {
    char **at;
    size_t count, room;
};

struct file file_load(const char *path);
/* False, after `path:line: cause`, if it is no trace. */
bool file_read_trace(const struct file *file, struct trace *trace);
struct trace trace_load(const char *path);
/* Prints `path:line: ` and the line that an operation came from. */
void file_show_line(FILE *out, const struct file *file, const struct op *op);
/* The files, and all that is in the folders. There must be at least one. */
struct paths list_files(char *const *args, size_t count);
FILE *file_create(const char *path);
void file_close(FILE *out, const char *path);

/* ---- child.c: a run that may die ---- */

/* Memory that a child writes and its parent reads. */
void *shared_memory(size_t bytes);
/* What ended the child: an invariant, a sanitizer's verdict, "leak", "hang" or "crash". NULL if it
 * finished. The name is good until the next call. */
const char *run_in_child(void (*work)(const void *arg), const void *arg, bool quiet);
/* run_trace with a time limit, for use in a child. */
void run_limited(const struct trace *trace);
extern unsigned patience_seconds;

/* ---- Commands: each returns the exit status ---- */

enum replay_mode { PLAIN_REPLAY, WITH_STEPS, WITH_SWEEP };
extern bool stop_at_first;
int replay(const struct paths *paths, enum replay_mode how);
int shrink(const char *path);

#endif
