/* A hash table from addresses to fixed-size entries, for the checks and the recorder. It takes its
 * memory from malloc. Keys are stored inverted, so that a leak checker does not take them for
 * pointers. Adding or removing an entry may move the others. */
#ifndef SGI_TABLE_H
#define SGI_TABLE_H

#include "base.h"

/* The first member of every entry. 0 is no address. */
typedef uintptr_t table_key;

struct table {
    size_t entry_bytes;
    size_t count;
    size_t capacity; /* 0, or a power of two */
    char *entries;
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
    return table->count >= table->capacity / 2;
}

/* False if there is no memory; the table is then as it was. */
bool sgi_table_grow(struct table *table);

/* The key's entry, zeroed if it is new. The table must not be full. */
void *sgi_table_put(struct table *table, table_key key);

/* NULL if there is none. */
void *sgi_table_find(const struct table *table, table_key key);

void sgi_table_remove(struct table *table, void *entry);

/* The entry after this one, in no set order. NULL starts and ends the round. */
void *sgi_table_next(const struct table *table, const void *entry);

#endif
