/* The census looks inside the pool and finds the owner of every byte that the upstream has handed
 * out. It knows the library's structures but calls none of its walks, and needs no model. */
#ifndef FUZZ_CENSUS_H
#define FUZZ_CENSUS_H

#include "tested.h"

struct census {
    size_t heap_bytes;
    size_t uncut_bytes; /* with loose memory */
    const char *uncut;
    size_t listed[LISTS]; /* within the calling thread's reach */
    const char *heads[LISTS];
    size_t quarantined;
    size_t idle_chunks; /* wholly within reach */
    bool has_room;      /* for `wanted_bytes`, within reach */
};

/* `wanted_bytes` may be 0. */
struct census census_take(size_t wanted_bytes);
size_t census_heap_bytes(void);
bool census_has_listed(size_t bytes);
/* Under full checks: fills in the span. */
void census_find_carrier(struct block *block);

/* ---- For caches.c ---- */

void census_claim_free(const char *block, size_t size, bool within_reach);
void census_claim_loose(const char *p, size_t bytes);
void census_claim_region(const void *p, size_t bytes, const char *what);

#endif
