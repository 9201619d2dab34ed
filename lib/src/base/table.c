/* Chained buckets, as many as the capacity. Each growth adds a slab for the new entries. */
#include "table.h"

#include "fork.h"
#include "tools.h"

enum {
    FIRST_CAPACITY = 16,
    BUCKET_SHIFT = 5, /* blocks with red zones are at least 32 bytes apart */
    REGION_SHIFT = 16
};

/* Takes the place of a slab's first entry. The slabs alone are enough to rebuild the table. */
struct slab {
    struct slab *older;
    size_t count;          /* of the entries that follow */
    struct node **buckets; /* the table's, while this slab is the newest */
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
    grown.buckets = sgi_uncounted_calloc(grown.capacity, sizeof(struct node *));
    grown.slabs = sgi_uncounted_calloc(1 + added, table->entry_bytes);
    if (grown.buckets == NULL || grown.slabs == NULL) {
        sgi_uncounted_free(grown.buckets, grown.capacity * sizeof(struct node *));
        sgi_uncounted_free(grown.slabs, (1 + added) * table->entry_bytes);
        return false;
    }
    *grown.slabs = (struct slab){table->slabs, added, grown.buckets};
    order_for_fork();
    table->slabs = grown.slabs;
    order_for_fork();
    for (size_t i = 0; i < table->capacity; i++) {
        for (struct node *node = table->buckets[i], *next; node != NULL; node = next) {
            next = node->next;
            link_node(&grown, node);
        }
    }
    sgi_uncounted_free(table->buckets, table->capacity * sizeof(struct node *));
    table->buckets = grown.buckets;
    table->capacity = grown.capacity;
    table->unused = (char *)grown.slabs + table->entry_bytes;
    return true;
}

static void recycle(struct table *table, struct node *node)
{
    node->key = 0;
    order_for_fork();
    /* Not memset, which a tool makes slow. */
    for (size_t i = 1; i < table->entry_bytes / sizeof(link_word); i++)
        ((volatile link_word *)node)[i] = NULL;
    node->next = table->removed;
    table->removed = node;
}

void sgi_table_repair(struct table *table)
{
    *table = (struct table){.entry_bytes = table->entry_bytes, .slabs = table->slabs};
    if (table->slabs == NULL)
        return;
    for (const struct slab *slab = table->slabs; slab != NULL; slab = slab->older)
        table->capacity += slab->count;
    table->buckets = memset(table->slabs->buckets, 0, table->capacity * sizeof(struct node *));
    for (struct slab *slab = table->slabs; slab != NULL; slab = slab->older) {
        for (size_t i = 1; i <= slab->count; i++) {
            struct node *const node = (void *)((char *)slab + i * table->entry_bytes);
            table->count += node->key != 0;
            if (node->key != 0)
                link_node(table, node);
            else
                recycle(table, node);
        }
    }
}

void sgi_table_clear(struct table *table)
{
    const struct table old = *table;
    table->slabs = NULL;
    order_for_fork();
    table->buckets = NULL;
    table->removed = NULL;
    table->count = table->capacity = 0;
    for (struct slab *slab = old.slabs, *older; slab != NULL; slab = older) {
        older = slab->older;
        sgi_uncounted_free(slab, (1 + slab->count) * old.entry_bytes);
    }
    sgi_uncounted_free(old.buckets, old.capacity * sizeof(struct node *));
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
    recycle(table, node);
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
