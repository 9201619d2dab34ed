/* The page map: for each 4 KiB page of the default pool, the class of the unsized blocks that begin
 * in it. So those need no header, and sgi_free does not touch the block.
 *
 * An entry changes under the pool's lock, and only while its page is wholly free. So the owner of a
 * block reads it with no lock. Sized blocks may lie in any page, and ignore the map. */
#ifndef SGI_PAGE_MAP_H
#define SGI_PAGE_MAP_H

#include "../base/base.h"

#include <stdatomic.h>

enum { MAP_PAGE_BYTES = 4096, LEAF_PAGES = 16384, LEAF_BYTES = LEAF_PAGES * MAP_PAGE_BYTES };
enum { MAP_BUCKETS = 512 };

/* For 64 MiB of addresses. Leaves hang in a hash table, and stay when their chunks have gone. */
struct leaf {
    uintptr_t number;
    struct leaf *next;
    unsigned char classes[LEAF_PAGES]; /* 0: none */
};

extern __attribute__((visibility("hidden"))) struct leaf *_Atomic sgi_page_map[MAP_BUCKETS];

/* NULL if the address has no leaf. */
static inline struct leaf *leaf_of(uintptr_t address)
{
    const uintptr_t number = address / LEAF_BYTES;
    struct leaf *leaf =
        atomic_load_explicit(&sgi_page_map[number % MAP_BUCKETS], memory_order_acquire);
    while (SGI_LIKELY(leaf != NULL) && !SGI_LIKELY(leaf->number == number))
        leaf = leaf->next;
    return leaf;
}

/* For an address that has a leaf. */
static inline unsigned char *page_entry(uintptr_t address)
{
    return &leaf_of(address)->classes[address / MAP_PAGE_BYTES % LEAF_PAGES];
}

/* The class of a live block of sgi_malloc's; 0 if it has a header instead, or is NULL. */
static inline size_t page_class_of(const void *p)
{
    const struct leaf *const leaf = leaf_of((uintptr_t)p);
    return SGI_LIKELY(leaf != NULL) ? leaf->classes[(uintptr_t)p / MAP_PAGE_BYTES % LEAF_PAGES] : 0;
}

/* These two are for a chunk that is in no pool, and need no lock. False if there is no memory. */
bool sgi_page_map_cover(const char *start, size_t bytes);
void sgi_page_map_forget(const char *start, size_t bytes);

/* Frees the leaves. The pool has no chunk, and no thread is in a call. */
void sgi_page_map_clear(void);

#endif
