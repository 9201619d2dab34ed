/* All that the harness knows of the inside of the thread caches, the depot and loose memory. Their
 * oracles state outcomes, and do not repeat the library's choices. */
#ifndef FUZZ_SGIALLOC_CACHES_H
#define FUZZ_SGIALLOC_CACHES_H

#include "tested.h"

void caches_start(void);
/* Gives the new pool the default pool's caches, with limits so small that a short trace reaches
 * them all. Unless it is `growing`, its bins have their full size at once, and hold no large block.
 */
void caches_attach(size_t batch_bytes, bool growing);
/* Whether the calling thread's bin for a small size has a block, or has room for one. */
bool caches_can_pop(size_t bytes);
bool caches_can_push(size_t bytes);
/* What a block of the first level takes from the upstream. */
size_t caches_large_bytes(size_t bytes);
/* After a request for a small block has been served. */
void caches_check_reuse(size_t size);
/* After a free, which must not be held against an earlier growth. */
void caches_note_free(void);
void caches_check_trim(void);
/* Whether this is the depot's own memory, which does not come from the upstream. */
bool caches_own(const void *p, size_t bytes);
/* Their part of the walk. */
void caches_claim(void);
void caches_damage(void);

#endif
