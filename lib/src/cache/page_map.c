/* See page_map.h. */
#include "page_map.h"

struct leaf *_Atomic sgi_page_map[MAP_BUCKETS];

static bool add_leaf(uintptr_t number)
{
    struct leaf *_Atomic *const bucket = &sgi_page_map[number % MAP_BUCKETS];
    struct leaf *leaf = NULL, *first = atomic_load(bucket);
    while (leaf_of(number * LEAF_BYTES) == NULL) {
        if (leaf == NULL && (leaf = calloc(1, sizeof *leaf)) == NULL)
            return false;
        leaf->number = number;
        leaf->next = first;
        if (atomic_compare_exchange_strong(bucket, &first, leaf))
            return true;
    }
    if (leaf != NULL)
        free(leaf); /* another thread was first */
    return true;
}

bool sgi_page_map_cover(const char *start, size_t bytes)
{
    const uintptr_t last = ((uintptr_t)start + bytes - 1) / LEAF_BYTES;
    for (uintptr_t number = (uintptr_t)start / LEAF_BYTES; number <= last; number++)
        if (!add_leaf(number))
            return false;
    return true;
}

void sgi_page_map_forget(const char *start, size_t bytes)
{
    for (size_t at = gap_to(start, MAP_PAGE_BYTES); at + MAP_PAGE_BYTES <= bytes;
         at += MAP_PAGE_BYTES)
        if (page_class_of(start + at) != 0)
            *page_entry((uintptr_t)start + at) = 0;
}

void sgi_page_map_clear(void)
{
    for (size_t i = 0; i < MAP_BUCKETS; i++) {
        for (struct leaf *leaf = atomic_exchange(&sgi_page_map[i], NULL), *next; leaf != NULL;
             leaf = next) {
            next = leaf->next;
            free(leaf);
        }
    }
}
