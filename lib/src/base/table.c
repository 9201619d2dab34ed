/* Chained buckets, as many as the capacity. Each growth adds a slab for the new entries. */
#include "table.h"

enum {
    FIRST_CAPACITY = 16,
    BUCKET_SHIFT = 5, /* blocks with red zones are at least 32 bytes apart */
    REGION_SHIFT = 16
};

/* Regions are scattered, but neighbours in one get neighbouring buckets. Programs tend to work
 * through memory in order, and so a large table costs few cache misses. */
static size_t bucket_of(const struct table *table, table_key key)
{
    const uint64_t golden_ratio = 0x9E3779B97F4A7C15U;
    const size_t region = (size_t)(((key >> REGION_SHIFT) * golden_ratio) >> 32);
    return (region + (key >> BUCKET_SHIFT)) & (table->capacity - 1);
}

static void link_node(const struct table *table, struct node *node)
{
    struct node **const bucket = &table->buckets[bucket_of(table, node->key)];
    node->next = *bucket;
    *bucket = node;
}

bool sgi_table_grow(struct table *table)
{
    const size_t added = table->capacity != 0 ? table->capacity : FIRST_CAPACITY;
    struct table grown = *table;
    grown.capacity += added;
    grown.buckets = calloc(grown.capacity, sizeof(struct node *));
    grown.slabs = calloc(1 + added, table->entry_bytes); /* its first entry is the slab's link */
    if (grown.buckets == NULL || grown.slabs == NULL) {
        free(grown.buckets);
        free(grown.slabs);
        return false;
    }
    grown.slabs->next = table->slabs;
    grown.unused = (char *)grown.slabs + table->entry_bytes;
    for (size_t i = 0; i < table->capacity; i++) {
        for (struct node *node = table->buckets[i], *next; node != NULL; node = next) {
            next = node->next;
            link_node(&grown, node);
        }
    }
    free(table->buckets);
    *table = grown;
    return true;
}

void sgi_table_clear(struct table *table)
{
    for (struct node *slab = table->slabs, *next; slab != NULL; slab = next) {
        next = slab->next;
        free(slab);
    }
    free(table->buckets);
    *table = (struct table){.entry_bytes = table->entry_bytes};
}

void *sgi_table_add(struct table *table, table_key key)
{
    struct node *node = table->removed;
    if (node != NULL) {
        table->removed = node->next;
    } else {
        node = (struct node *)(void *)table->unused;
        table->unused += table->entry_bytes;
    }
    node->key = key;
    link_node(table, node);
    table->count++;
    return node;
}

void *sgi_table_find(const struct table *table, table_key key)
{
    struct node *node = table->count != 0 ? table->buckets[bucket_of(table, key)] : NULL;
    while (node != NULL && node->key != key)
        node = node->next;
    return node;
}

void sgi_table_remove(struct table *table, void *entry)
{
    struct node *const node = entry;
    struct node **place = &table->buckets[bucket_of(table, node->key)];
    while (*place != node)
        place = &(*place)->next;
    *place = node->next;
    memset(node, 0, table->entry_bytes);
    node->next = table->removed;
    table->removed = node;
    table->count--;
}

void *sgi_table_next(const struct table *table, const void *entry)
{
    const struct node *const node = entry;
    struct node *next = node != NULL ? node->next : NULL;
    size_t bucket = node != NULL ? bucket_of(table, node->key) + 1 : 0;
    while (next == NULL && bucket < table->capacity)
        next = table->buckets[bucket++];
    return next;
}
