/* Traces in files. These calls exit with a message if they cannot do their work. */
#ifndef FUZZ_TRACE_FILES_H
#define FUZZ_TRACE_FILES_H

#include "trace.h"

struct file {
    const char *path;
    char *text;
    size_t bytes;
};

struct paths {
    char **at;
    size_t count, room;
};

struct file file_load_binary(const char *path);
/* The text is as text_make_plain leaves it. */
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

#endif
