/* Memory for a sparse upstream. Small regions take turns among lanes that lie 2 GiB apart, so that
 * their addresses agree in the low 31 or 32 bits. A large one is mapped by itself, and costs only
 * the pages that are touched. */
#ifndef FUZZ_INTERPRETER_SPARSE_H
#define FUZZ_INTERPRETER_SPARSE_H

#include "../common.h"

/* Empties the lanes. */
void sparse_start(void);
/* On a 16-byte boundary. */
char *sparse_take(size_t bytes);
void sparse_give(char *p, size_t bytes);

/* Memory that is paid for only where it is touched; anywhere, or in place of what is `at`. */
char *map_or_die(char *at, size_t bytes, int access);

#endif
