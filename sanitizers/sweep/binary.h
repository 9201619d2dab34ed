/* What the ELF file of a program or a library tells. */
#ifndef SWEEP_BINARY_H
#define SWEEP_BINARY_H

#include "sweep.h"

/* The file that a command's first word names. The caller frees it. */
char *find_program(const char *word);

/* Why a preloaded malloc would not serve this program, as in "is linked statically"; or NULL. */
const char *obstacle_to_preload(const char *path);

bool has_sanitizer(const char *path);
bool has_library(const char *path);

/* Whether it runs as another user or group, and so ignores the library's variables. */
bool changes_identity(const char *path);

/* Whether it must be loaded at the addresses that it names. */
bool has_fixed_address(const char *path);

/* Whether the address lies within a function of the file's symbol tables; any, if `name` is NULL.
 */
bool has_symbol_at(const char *path, count_t address, const char *name);

/* Takes "(file+0xoffset)" apart. The caller frees the result. */
char *file_of_frame(const char *frame, count_t *offset);

#endif
