/* Thread caches and a depot for the pool under test, and oracles for what those must achieve. */
#ifndef FUZZ_SGIALLOC_CACHES_H
#define FUZZ_SGIALLOC_CACHES_H

#include "tested.h"

void caches_start(void);
/* Gives the new pool the default pool's caches, with limits so small that a short trace reaches
 * them all. Unless it is `growing`, its bins have their full size at once, and hold no large block.
 */
void caches_attach(size_t batch_bytes, bool growing);
/* The size of a live block of <sgi/malloc.h> if it has no header, else 0. */
size_t caches_headerless_bytes(const void *p);
/* What a block of the first level takes from the upstream. */
size_t caches_large_bytes(size_t bytes);
/* After a request for a small block has been served. */
void caches_check_reuse(size_t size);
/* After each call, so that a growth is held only against the call that made it. */
void caches_note_heap_size(void);
void caches_check_trim(void);

struct chunk;
/* Moves *at to the next run of set bits in the chunk's bitmap, and returns its length, or 0. */
size_t caches_next_free_run(struct chunk *chunk, size_t *at);

#endif
