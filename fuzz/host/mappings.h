/* What a subject holds from mmap and sbrk. Nothing is refused here but what the kernel refuses. */
#ifndef FUZZ_HOST_MAPPINGS_H
#define FUZZ_HOST_MAPPINGS_H

#include "../common.h"

#include <sys/types.h>

/* Since main began, and without the break. */
extern struct mapped {
    size_t count, bytes;
} mapped;
extern size_t break_bytes;

/* These have the results of mmap, munmap, mremap and sbrk. */
void *mappings_map(void *at, size_t bytes, int protection, int flags, int file, off_t offset);
int mappings_unmap(void *p, size_t bytes);
void *mappings_remap(void *p, size_t old_bytes, size_t bytes, int flags, void *at);
void *mappings_move_break(intptr_t bytes);

/* Memory for a large malloc, or NULL. It is as large as was asked, to the byte. */
void *mappings_allocate(size_t bytes, size_t align);
/* The size of what mappings_allocate returned as `p`, or 0. */
size_t mappings_size_of(const void *p);
void mappings_free(void *p);

/* To the end of its mapping, or of the break; 0 if it is in none. */
size_t mappings_bytes_from(const void *p);
bool mappings_hold(const void *p, size_t bytes);
/* What is held now becomes a part of the static state. */
void mappings_settle(void);
/* What is held now is the harness's own. */
void mappings_disown(void);
/* Unmaps all that came later. */
void mappings_drop(void);

#endif
