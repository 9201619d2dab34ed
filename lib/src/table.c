/* Open addressing with linear probing, at most half full. */
#include "table.h"

enum { FIRST_CAPACITY = 16 };

static table_key *entry_at(const struct table *table, size_t index)
{
    return (table_key *)(void *)(table->entries + index * table->entry_bytes);
}

static size_t index_of(const struct table *table, const void *entry)
{
    return (size_t)((const char *)entry - table->entries) / table->entry_bytes;
}

static size_t wrap(const struct table *table, size_t index)
{
    return index & (table->capacity - 1);
}

static size_t home_of(const struct table *table, table_key key)
{
    const uint64_t golden_ratio = 0x9E3779B97F4A7C15U;
    return wrap(table, (size_t)((key * golden_ratio) >> 32));
}

/* The key's entry, or the empty one where it belongs. */
static table_key *probe(const struct table *table, table_key key)
{
    size_t index = home_of(table, key);
    while (*entry_at(table, index) != 0 && *entry_at(table, index) != key)
        index = wrap(table, index + 1);
    return entry_at(table, index);
}

bool sgi_table_grow(struct table *table)
{
    struct table grown = *table;
    grown.capacity = table->capacity != 0 ? 2 * table->capacity : FIRST_CAPACITY;
    grown.entries = calloc(grown.capacity, grown.entry_bytes);
    if (grown.entries == NULL)
        return false;
    for (const table_key *entry = NULL; (entry = sgi_table_next(table, entry)) != NULL;)
        memcpy(probe(&grown, *entry), entry, table->entry_bytes);
    free(table->entries);
    table->entries = grown.entries;
    table->capacity = grown.capacity;
    return true;
}

void *sgi_table_put(struct table *table, table_key key)
{
    table_key *const entry = probe(table, key);
    table->count += *entry == 0;
    *entry = key;
    return entry;
}

void *sgi_table_find(const struct table *table, table_key key)
{
    if (table->count == 0)
        return NULL;
    table_key *const entry = probe(table, key);
    return *entry != 0 ? entry : NULL;
}

/* Later entries of the run move up into the hole, so a lookup never needs a tombstone. */
void sgi_table_remove(struct table *table, void *entry)
{
    size_t hole = index_of(table, entry);
    for (size_t at = wrap(table, hole + 1); *entry_at(table, at) != 0; at = wrap(table, at + 1)) {
        const size_t home = home_of(table, *entry_at(table, at));
        if (wrap(table, at - home) >= wrap(table, at - hole)) {
            memcpy(entry_at(table, hole), entry_at(table, at), table->entry_bytes);
            hole = at;
        }
    }
    memset(entry_at(table, hole), 0, table->entry_bytes);
    table->count--;
}

void *sgi_table_next(const struct table *table, const void *entry)
{
    for (size_t at = entry != NULL ? index_of(table, entry) + 1 : 0; at < table->capacity; at++)
        if (*entry_at(table, at) != 0)
            return entry_at(table, at);
    return NULL;
}
