/* Red zones, the quarantine and the check of each free. See checks.h. */
#include "checks.h"

enum {
    /* Valgrind blames any block that is near a bad address, so neighbours stay two zones apart. */
    ZONE_BYTES = 16,
    /* A carrier from the first level begins with a stub (see mark_extent), a neighbour too. */
    STUB_BYTES = 1,
    LARGE_FRONT_BYTES = 2 * ZONE_BYTES,
    QUARANTINE_BYTES = 1 << 20,
    /* Fills red zones and freed blocks. As a pointer it faults, and as a count it is absurd. */
    PATTERN = 0xDB
};

/* ---- Patterns show a stray write that no tool saw ---- */

static void paint(const sgi_pool *pool, char *p, size_t bytes)
{
    if (tools_see_every_write(pool->tools))
        return;
    mark_written(pool->tools, p, bytes);
    memset(p, PATTERN, bytes);
    mark_poisoned(pool->tools, p, bytes);
}

/* The first byte that has lost the pattern, or NULL. */
static const char *find_stain(const sgi_pool *pool, const char *p, size_t bytes)
{
    const char *stain = NULL;
    mark_written(pool->tools, p, bytes);
    if (*p != (char)PATTERN || memcmp(p, p + 1, bytes - 1) != 0)
        for (stain = p; *stain == (char)PATTERN;)
            stain++;
    mark_poisoned(pool->tools, p, bytes);
    return stain;
}

static const char *find_damage(const sgi_pool *pool, const struct entry *entry)
{
    if (entry->front_bytes == 0 || tools_see_every_write(pool->tools))
        return NULL;
    const char *const carrier = carrier_of(entry);
    if (entry->freed)
        return find_stain(pool, carrier, entry->carrier_bytes);
    const size_t used = entry->front_bytes + entry->bytes;
    const char *const stain = find_stain(pool, carrier + used, entry->carrier_bytes - used);
    return stain != NULL ? stain : find_stain(pool, carrier, entry->front_bytes);
}

static void expect_intact(const sgi_pool *pool, const struct entry *entry)
{
    const char *const stain = find_damage(pool, entry);
    if (stain != NULL)
        sgi_report_damage(pool, entry, stain);
}

/* ---- The quarantine ---- */

/* Gives the carrier back to its level, and forgets the block. */
static void retire(sgi_pool *pool, struct entry *entry)
{
    char *const carrier = carrier_of(entry);
    if (is_pooled(pool, entry->carrier_bytes)) {
        sgi_second_deallocate(pool, carrier, entry->carrier_bytes);
    } else {
        if (entry->front_bytes != 0)
            mark_extent(pool->tools, carrier, STUB_BYTES, entry->carrier_bytes);
        sgi_first_deallocate(pool, carrier, entry->carrier_bytes);
    }
    free(entry->allocated_at);
    free(entry->freed_at);
    sgi_table_remove(&pool->ledger->blocks, entry);
}

static void evict_oldest(sgi_pool *pool)
{
    struct ledger *const ledger = pool->ledger;
    struct entry *const entry = sgi_table_find(&ledger->blocks, ledger->oldest_freed);
    expect_intact(pool, entry);
    ledger->oldest_freed = entry->next_freed;
    ledger->freed_bytes -= entry->bytes;
    retire(pool, entry);
}

void sgi_checked_drain(sgi_pool *pool)
{
    while (pool->ledger->oldest_freed != 0)
        evict_oldest(pool);
}

/* The newest block always stays, however large it is. */
static void quarantine(sgi_pool *pool, struct entry *entry)
{
    struct ledger *const ledger = pool->ledger;
    entry->freed = true;
    entry->freed_at = tools_capture_stack(pool->tools);
    entry->anchor = carrier_of(entry);
    mark_taken_back(pool->tools, block_of(entry), entry->bytes);
    paint(pool, block_of(entry), entry->bytes);
    if (ledger->oldest_freed == 0) {
        ledger->oldest_freed = entry->key;
    } else {
        struct entry *const newest = sgi_table_find(&ledger->blocks, ledger->newest_freed);
        newest->next_freed = entry->key;
    }
    ledger->newest_freed = entry->key;
    ledger->freed_bytes += entry->bytes;
    const size_t limit = QUARANTINE_BYTES + tools_remembered_bytes(pool->tools);
    while (ledger->freed_bytes > limit && ledger->oldest_freed != ledger->newest_freed)
        evict_oldest(pool);
}

/* ---- Blocks ---- */

/* Sizes a block and its carrier. Where every block comes from a malloc that a tool guards, the
 * block is its own carrier, and the tool's reports are exactly those for malloc. */
static struct entry lay_out(const sgi_pool *pool, size_t bytes, size_t align)
{
    struct entry entry = {.bytes = bytes, .align = align, .carrier_bytes = bytes};
    if (pool->use_malloc && align == 1 && tools_guard_malloc(pool->tools) &&
        pool->upstream.allocate == sgi_malloc_upstream.allocate)
        return entry;
    const size_t slide = align > 1 ? align : 0;
    const size_t rest = slide + round_up(bytes, GRAIN) + ZONE_BYTES;
    entry.front_bytes = is_pooled(pool, ZONE_BYTES + rest) ? ZONE_BYTES : LARGE_FRONT_BYTES;
    entry.carrier_bytes = entry.front_bytes + rest;
    return entry;
}

static char *take_carrier(sgi_pool *pool, size_t bytes)
{
    if (bytes > MAX_REQUEST || !sgi_ledger_reserve(pool->ledger))
        return NULL;
    return is_pooled(pool, bytes) ? sgi_second_allocate(pool, bytes)
                                  : sgi_first_allocate(pool, bytes);
}

/* Puts the block between its red zones. */
static void surround(const sgi_pool *pool, struct entry *entry, char *carrier)
{
    entry->front_bytes += gap_to(carrier + entry->front_bytes, entry->align);
    if (!is_pooled(pool, entry->carrier_bytes)) {
        mark_extent(pool->tools, carrier, entry->carrier_bytes, STUB_BYTES);
        mark_poisoned(pool->tools, carrier, entry->carrier_bytes);
    }
    /* A tool that cannot see the block finds a leak by its carrier, so that must stay unanchored.
     */
    if (tools_track_blocks(pool->tools))
        entry->anchor = carrier;
    entry->allocated_at = tools_capture_stack(pool->tools);
    paint(pool, carrier, entry->carrier_bytes);
    mark_handed_out(pool->tools, carrier + entry->front_bytes, entry->bytes);
}

void *sgi_checked_allocate(sgi_pool *pool, size_t bytes, size_t align)
{
    struct entry entry = lay_out(pool, bytes, align);
    lock_pool(pool);
    char *p = take_carrier(pool, entry.carrier_bytes);
    if (p == NULL && pool->ledger->oldest_freed != 0) {
        sgi_checked_drain(pool);
        p = take_carrier(pool, entry.carrier_bytes);
    }
    if (p != NULL) {
        if (entry.front_bytes != 0)
            surround(pool, &entry, p);
        p += entry.front_bytes;
        entry.key = key_of((uintptr_t)p);
        *(struct entry *)sgi_table_put(&pool->ledger->blocks, entry.key) = entry;
    }
    unlock_pool(pool);
    return p;
}

/* The entry of a block that the caller describes rightly. Anything else is reported. */
static struct entry *expect_live(const sgi_pool *pool, const char *call, const void *p,
                                 size_t bytes, size_t align)
{
    struct entry *const entry = sgi_table_find(&pool->ledger->blocks, key_of((uintptr_t)p));
    if (entry == NULL || entry->freed || entry->bytes != bytes || entry->align != align)
        sgi_report_bad_block(pool, call, p, bytes, align);
    expect_intact(pool, entry);
    return entry;
}

void sgi_checked_deallocate(sgi_pool *pool, void *p, size_t bytes, size_t align)
{
    lock_pool(pool);
    struct entry *const entry = expect_live(pool, "free", p, bytes, align);
    if (entry->front_bytes != 0)
        quarantine(pool, entry);
    else
        retire(pool, entry);
    unlock_pool(pool);
}

void sgi_checked_verify_resize(sgi_pool *pool, const void *p, size_t bytes)
{
    lock_pool(pool);
    expect_live(pool, "resize", p, bytes, 1);
    unlock_pool(pool);
}

/* ---- The whole pool ---- */

/* Before the pool is destroyed. */
void sgi_checked_finish(sgi_pool *pool)
{
    sgi_checked_drain(pool);
    if (pool->ledger->blocks.count != 0)
        sgi_report_leaks(pool);
}

/* Reports the first damaged block. */
void sgi_checked_inspect(const sgi_pool *pool)
{
    for (const struct entry *e = NULL; (e = sgi_table_next(&pool->ledger->blocks, e)) != NULL;)
        expect_intact(pool, e);
}

/* The same for sgi_pool_check, which only names the damage. */
const char *sgi_checked_verify(const sgi_pool *pool)
{
    for (const struct entry *e = NULL; (e = sgi_table_next(&pool->ledger->blocks, e)) != NULL;)
        if (find_damage(pool, e) != NULL)
            return e->freed ? "a freed block was written to" : "a red zone was written to";
    return NULL;
}
