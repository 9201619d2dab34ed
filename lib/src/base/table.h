/* A hash table from addresses to fixed-size entries, for the checks and the recorder. It takes its
 * memory from malloc, and an entry never moves. Keys are stored inverted, so that a leak checker
 * does not take them for pointers. */
#ifndef SGI_TABLE_H
#define SGI_TABLE_H

#include "base.h"

typedef uintptr_t table_key;

/* The first member of every entry. */
struct node {
    table_key key;
    struct node *next;
};

/* An empty table is all zero, but for entry_bytes, which is at least three words. */
struct table {
    size_t entry_bytes;
    size_t count;
    size_t capacity; /* 0, or a power of two */
    struct node **buckets;
    struct slab *slabs;   /* the memory of all entries, newest first */
    char *unused;         /* the rest of the newest slab */
    struct node *removed; /* entries to be used again */
};

static inline table_key key_of(uintptr_t address)
{
    return ~address;
}

static inline char *address_of(table_key key)
{
    return (char *)~key; /* NOLINT(performance-no-int-to-ptr) */
}

static inline bool table_is_full(const struct table *table)
{
    return table->count == table->capacity;
}

/* For a full table. False if there is no memory; the table is then as it was. */
bool sgi_table_grow(struct table *table);

/* In the child of a fork that may have interrupted a change. Keeps each entry that has a key. */
void sgi_table_repair(struct table *table);

/* Removes every entry, and frees all memory. */
void sgi_table_clear(struct table *table);

/* A new, zeroed entry. The table must not be full, nor hold the key. */
void *sgi_table_add(struct table *table, table_key key);

/* NULL if there is none. */
void *sgi_table_find(const struct table *table, table_key key);

void sgi_table_remove(struct table *table, void *entry);

/* The entry after this one, in no set order. NULL starts and ends the round. */
void *sgi_table_next(const struct table *table, const void *entry);

#endif
