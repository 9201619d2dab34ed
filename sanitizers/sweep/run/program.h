/* What the file of a program tells. One that is not ELF has none of the traits. */
#ifndef SWEEP_PROGRAM_H
#define SWEEP_PROGRAM_H

#include "../sweep.h"

/* The file that a command's first word names. */
const char *find_program(const char *word);

/* With no links or dots in it; "" if there is no such file. */
const char *real_path(const char *path);

/* What a shell command of ours prints. The caller frees it. */
char *output_of(const char *command);

/* Whether the file has debug information of its own. */
bool has_lines(const char *path);

/* Why it cannot be swept, as in "is linked statically"; or NULL. */
const char *obstacle_in_file(const char *path);

bool has_leak_sanitizer(const char *path);
bool has_library(const char *path);

/* Why it gets no runtime, with this value of LD_PRELOAD; or NULL. */
const char *lack_of_runtime(const char *path, const char *preloads);

/* A *bare* copy of the library has no runtime. It fails calls by their number, and aborts for a
 * report, but tells no stacks. Whether that is enough for the options, and for this program. */
bool options_allow_bare(void);
bool can_go_bare(const char *path);

/* Whether its loader is not ours, and so could not preload our files. */
bool has_foreign_loader(const char *path);

#endif
