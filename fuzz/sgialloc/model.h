/* The SGI algorithm once more, sharing no code with the library. The model touches no block. It
 * follows each attempt that the library has made, taking the upstream's answers from the log, and
 * says what should have come of it. */
#ifndef FUZZ_MODEL_H
#define FUZZ_MODEL_H

#include "../run/world.h"

extern struct model {
    size_t heap_bytes;
    char *uncut_start, *uncut_end;
    struct model_list {
        char **blocks; /* the next one out is the last */
        size_t count, room;
    } lists[LISTS];
} model;

void model_start(size_t header_bytes);
/* These two return NULL for an attempt that should have failed. */
char *model_allocate(size_t bytes);
char *model_resize(char *p, size_t old_bytes, size_t bytes);
void model_free(char *p, size_t bytes);
void model_trim(void);

#endif
