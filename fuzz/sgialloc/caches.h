/* Oracles for what the thread caches and their depot must achieve. */
#ifndef FUZZ_SGIALLOC_CACHES_H
#define FUZZ_SGIALLOC_CACHES_H

#include "tested.h"

struct chunk;

void caches_start(void);
/* The size of the page map's class at this address, or 0. It is that of a live block which has
 * no header and is not small. */
size_t caches_headerless_bytes(const void *p);
/* That of one with a header. If it could not move when it shrank, it has kept its old size. */
size_t caches_bytes_in_header(const struct block *block);
/* After a block has been cut from a chunk. */
void caches_check_growth(const struct block *block, bool resizes);
/* Around each call, so that a growth is held only against the call that made it. */
void caches_note_heap_size(void);
void caches_check_purge(const char *what);
/* For a run of free bytes: no purge would look at a page that has no stamp. */
void caches_check_stamps(struct chunk *chunk, size_t offset, size_t bytes);
/* Of a region that goes back to the upstream. */
void caches_check_return(const char *p, size_t bytes);
void caches_check_page_map(void);

/* Moves *at to the next run of set bits in the chunk's bitmap, and returns its length, or 0. */
size_t caches_next_free_run(struct chunk *chunk, size_t *at);

#endif
