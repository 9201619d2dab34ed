/* Red zones, the quarantine and the check of each free. See checks.h. */
#include "checks.h"

#include "../levels/first_level.h"
#include "../levels/second_level.h"
#include "../levels/trim.h"
#include "report.h"

enum {
    /* Valgrind blames any block that is near a bad address, so neighbours stay two zones apart. */
    ZONE_BYTES = 16,
    /* A carrier from the first level begins with a stub (see mark_extent), a neighbour too. */
    STUB_BYTES = 1,
    LARGE_FRONT_BYTES = 2 * ZONE_BYTES
};

/* ---- Patterns show a stray write that no tool saw ---- */

/* Fills red zones and freed blocks. As a pointer it faults, and as a count it is absurd. */
#define PATTERN UINT64_C(0xDBDBDBDBDBDBDBDB)

/* The bytes stay poisoned, so these loops must not become calls that a sanitizer intercepts. */
typedef volatile uint64_t __attribute__((may_alias)) pattern_word;

/* The range ends on a word boundary. */
UNWATCHED static void paint(const sgi_pool *pool, volatile char *p, const char *end)
{
    if (tools_see_every_write(pool->tools))
        return;
    for (; (uintptr_t)p % sizeof(pattern_word) != 0; p++)
        *p = (char)PATTERN;
    for (; p < end; p += sizeof(pattern_word))
        *(pattern_word *)p = PATTERN;
}

/* The first byte of such a range that has lost the pattern, or NULL. */
UNWATCHED static const char *find_overwritten(const char *p, const char *end)
{
    while (p < end) {
        if ((uintptr_t)p % sizeof(pattern_word) == 0 && *(const pattern_word *)p == PATTERN)
            p += sizeof(pattern_word);
        else if (*(const volatile char *)p == (char)PATTERN)
            p++;
        else
            return p;
    }
    return NULL;
}

/* Of a freed block. A huge one may never have been touched, and must not become resident now. */
static size_t painted_bytes(const struct entry *entry)
{
    enum { HUGE_BYTES = 1 << 30, HUGE_HEAD_BYTES = 1 << 20 };
    return entry->bytes > HUGE_BYTES ? HUGE_HEAD_BYTES : round_up(entry->bytes, GRAIN);
}

static const char *find_damage(const sgi_pool *pool, const struct entry *entry)
{
    if (is_passthrough(entry) || tools_see_every_write(pool->tools))
        return NULL;
    const char *const carrier = carrier_of(entry);
    const char *const end = carrier + entry->carrier_bytes;
    if (entry->freed) {
        const char *const bad = find_overwritten(carrier, block_of(entry) + painted_bytes(entry));
        return bad != NULL ? bad : find_overwritten(block_of(entry) + entry->bytes, end);
    }
    const char *const bad = find_overwritten(block_of(entry) + entry->bytes, end);
    return bad != NULL ? bad : find_overwritten(carrier, block_of(entry));
}

static inline void expect_intact(const sgi_pool *pool, const struct entry *entry)
{
    const char *const bad = tools_see_every_write(pool->tools) ? NULL : find_damage(pool, entry);
    if (bad != NULL)
        sgi_report_damage(pool, entry, bad);
}

static const struct stack *remember_stack(const sgi_pool *pool, const void *frame)
{
    return tools_track_blocks(pool->tools) ? NULL
                                           : sgi_hooks.remember_stack(&pool->ledger->stacks, frame);
}

/* ---- The quarantine ---- */

static void release_large(const sgi_pool *pool, const struct entry *entry)
{
    mark_extent(pool->tools, carrier_of(entry), STUB_BYTES, entry->carrier_bytes);
    sgi_first_deallocate(pool, carrier_of(entry), entry->carrier_bytes);
}

/* Forgets the block, and then gives the carrier back to its level. */
static void retire(sgi_pool *pool, struct entry *entry)
{
    const struct entry old = *entry;
    sgi_table_remove(&pool->ledger->blocks, entry);
    if (is_pooled(pool, old.carrier_bytes))
        sgi_second_deallocate(pool, carrier_of(&old), old.carrier_bytes);
    else
        release_large(pool, &old);
}

static size_t weight_of(const sgi_pool *pool, const struct entry *entry)
{
    return tools_quarantine_weight(pool->tools, entry->bytes, entry->carrier_bytes);
}

static size_t plain_align(bool unsized)
{
    return unsized ? ANY_ALIGN : 1;
}

static struct entry **ready_list(struct ledger *ledger, size_t carrier_bytes, bool unsized)
{
    return &ledger->ready[unsized][sgi_impl_class_of(carrier_bytes)];
}

static inline void evict_oldest(sgi_pool *pool, struct quarantine *queue)
{
    struct entry *const entry = queue->oldest;
    expect_intact(pool, entry);
    queue->oldest = entry->next_freed;
    queue->bytes -= weight_of(pool, entry);
    if (pool->ledger->malloc_from == 0 || entry->align != plain_align(entry->unsized) ||
        !__atomic_load_n(&pool->quick, __ATOMIC_RELAXED)) {
        retire(pool, entry);
        return;
    }
    struct entry **const ready = ready_list(pool->ledger, entry->carrier_bytes, entry->unsized);
    entry->next_freed = *ready;
    *ready = entry;
}

static void retire_ready(sgi_pool *pool, size_t c)
{
    for (size_t family = 0; family < 2; family++) {
        for (struct entry *entry; (entry = pool->ledger->ready[family][c]) != NULL;) {
            pool->ledger->ready[family][c] = entry->next_freed;
            retire(pool, entry);
        }
    }
}

bool sgi_checked_drain(sgi_pool *pool, const void *caller)
{
    struct ledger *const ledger = pool->ledger;
    const size_t count = ledger->blocks.count;
    ledger->caller = caller;
    while (ledger->small.oldest != NULL)
        evict_oldest(pool, &ledger->small);
    while (ledger->large.oldest != NULL)
        evict_oldest(pool, &ledger->large);
    for (size_t c = 0; c < CLASSES; c++)
        retire_ready(pool, c);
    return ledger->blocks.count != count;
}

/* The newest block always stays, however large it is. */
static void quarantine(sgi_pool *pool, struct entry *entry)
{
    char *const block = block_of(entry);
    entry->anchor = carrier_of(entry);
    paint(pool, block, block + painted_bytes(entry));
    if (!tools_track_blocks(pool->tools))
        mark_poisoned(pool->tools, block, entry->bytes);
    order_for_fork();
    entry->freed = true;

    struct quarantine *const queue = quarantine_of(pool->ledger, entry);
    sgi_ledger_enqueue(pool->ledger, entry, weight_of(pool, entry));
    while (queue->bytes > tools_quarantine_bytes(pool->tools) && queue->oldest != entry)
        evict_oldest(pool, queue);
}

/* ---- Blocks ---- */

/* Sizes a block and its carrier. */
static struct entry lay_out(const sgi_pool *pool, const struct claim *wanted)
{
    const size_t bytes = wanted->bytes;
    const size_t align = wanted->unsized ? larger(wanted->align, ANY_ALIGN) : wanted->align;
    struct entry entry = {.bytes = bytes, .align = align, .unsized = wanted->unsized};
    const size_t slide = align > 1 ? align : 0;
    const size_t rest = slide + round_up(bytes, GRAIN) + ZONE_BYTES;
    entry.front_bytes = is_pooled(pool, ZONE_BYTES + rest) ? ZONE_BYTES : LARGE_FRONT_BYTES;
    entry.carrier_bytes = entry.front_bytes + rest;
    return entry;
}

static char *take_carrier(sgi_pool *pool, size_t bytes, bool zeroed)
{
    if (bytes > MAX_REQUEST || !sgi_ledger_reserve(pool->ledger))
        return NULL;
    if (!is_pooled(pool, bytes))
        return (zeroed ? sgi_first_allocate_zeroed : sgi_first_allocate)(pool, bytes);
    if (pool->lists[sgi_impl_class_of(bytes)] == NULL)
        retire_ready(pool, sgi_impl_class_of(bytes));
    return sgi_second_allocate(pool, bytes);
}

/* Puts the block between its red zones. */
static void surround(const sgi_pool *pool, struct entry *entry, char *carrier)
{
    entry->front_bytes += gap_to(carrier + entry->front_bytes, entry->align);
    if (!is_pooled(pool, entry->carrier_bytes)) {
        mark_extent(pool->tools, carrier, entry->carrier_bytes, STUB_BYTES);
        mark_poisoned(pool->tools, carrier, entry->carrier_bytes);
    }
    /* A tool that cannot see the block finds a leak by its carrier, which must have no anchor. */
    if (tools_track_blocks(pool->tools))
        entry->anchor = carrier;
    char *const block = carrier + entry->front_bytes;
    paint(pool, carrier, block);
    paint(pool, block + entry->bytes, carrier + entry->carrier_bytes);
}

/* Chunks that only the quarantine made the pool take must not starve a request of another size. */
static char *find_carrier(sgi_pool *pool, size_t bytes, bool zeroed, const void *caller)
{
    char *carrier = take_carrier(pool, bytes, zeroed);
    if (carrier == NULL && sgi_checked_drain(pool, caller)) {
        carrier = take_carrier(pool, bytes, zeroed);
        if (carrier == NULL && sgi_release_free_chunks(pool) != 0)
            carrier = take_carrier(pool, bytes, zeroed);
    }
    return carrier;
}

void *sgi_checked_allocate(sgi_pool *pool, const struct claim *wanted, bool zeroed,
                           void **large_carrier)
{
    struct entry plan = lay_out(pool, wanted);
    char *const carrier = find_carrier(pool, plan.carrier_bytes, zeroed, wanted->caller);
    if (carrier == NULL)
        return NULL;
    surround(pool, &plan, carrier);
    if (!is_pooled(pool, plan.carrier_bytes))
        *large_carrier = carrier;
    char *const p = carrier + plan.front_bytes;
    plan.allocated_at = remember_stack(pool, wanted->frame);
    sgi_ledger_add(pool->ledger, p, plan);
    return p;
}

struct entry *sgi_checked_accept(sgi_pool *pool, const struct claim *claim)
{
    struct entry *const entry = ledger_find(pool->ledger, claim->p);
    if (entry == NULL || !is_described_by(entry, claim))
        return NULL;
    pool->ledger->caller = claim->caller;
    expect_intact(pool, entry);
    return entry;
}

void sgi_checked_deallocate(sgi_pool *pool, struct entry *entry, const struct claim *claim)
{
    entry->freed_at = claim != NULL ? remember_stack(pool, claim->frame) : NULL;
    if (!is_passthrough(entry)) {
        quarantine(pool, entry);
        return;
    }
    /* The entry stays until its address is used again, only to name a second free. */
    pool->ledger->malloc_blocks--;
    entry->carrier_bytes = 1;
    entry->freed = true;
}

/* ---- The default pool under memcheck ---- */

/* A large block is then malloc's own, as it is with no checks. So is a small one if the options ask
 * for red zones or fills, which memcheck gives only to those. */
void sgi_checked_suit_memcheck(sgi_pool *pool)
{
    if (!tools_track_blocks(pool->tools) || !sgi_memcheck_serves_malloc())
        return;
    pool->upstream = sgi_memcheck_heap;
    pool->ledger->malloc_from = sgi_memcheck_has_heap_options() ? 1 : MAX_SMALL + 1;
}

/* A block that is ready needs no change to the table, and no request to open its link. */
void *sgi_checked_allocate_quickly(sgi_pool *pool, size_t bytes, bool unsized)
{
    struct ledger *const ledger = pool->ledger;
    const size_t carrier_bytes =
        2 * ZONE_BYTES + (size_t)unsized * ANY_ALIGN + round_up(bytes, GRAIN);
    if (carrier_bytes >= ledger->malloc_from)
        return NULL;
    struct entry **const ready = ready_list(ledger, carrier_bytes, unsized), *entry = *ready;
    if (entry != NULL) {
        *ready = entry->next_freed;
        entry->bytes = bytes;
        entry->freed = false;
        return block_of(entry);
    }
    if (table_is_full(&ledger->blocks))
        return NULL;
    /* To list a batch would take four requests a block, so it is cut singly while it can be. */
    const bool cuts = pool->lists[sgi_impl_class_of(carrier_bytes)] == NULL &&
                      pool->uncut_bytes >= carrier_bytes + GRAIN;
    char *const carrier = cuts ? sgi_chunk_alloc(pool, carrier_bytes, &(size_t){1})
                               : sgi_second_allocate(pool, carrier_bytes);
    if (carrier == NULL)
        return NULL;
    const size_t front_bytes = ZONE_BYTES + gap_to(carrier, plain_align(unsized));
    ledger_enter(ledger, carrier + front_bytes, bytes, plain_align(unsized), unsized, front_bytes,
                 carrier_bytes);
    return carrier + front_bytes;
}

bool sgi_checked_leaves_to_malloc(const sgi_pool *pool, const struct claim *wanted)
{
    return pool->ledger->malloc_from != 0 &&
           lay_out(pool, wanted).carrier_bytes >= pool->ledger->malloc_from;
}

/* ---- The whole pool ---- */

/* For a pool that is never destroyed, this is the last chance to see a stray write. And a program
 * that freed all its blocks gets a leak checker's word that no memory at all is in use. The pool
 * is then as new; to drain and trim it block by block would take Valgrind seconds. */
void sgi_checked_at_exit(sgi_pool *pool)
{
    const struct table *const blocks = &pool->ledger->blocks;
    bool all_freed = true;
    pool->ledger->caller = NULL;
    if (pool->ledger->malloc_from != 0 && pool->ledger->malloc_blocks == 0)
        return; /* memcheck has seen each write, and counts nothing of ours */
    for (const struct entry *e = NULL; (e = sgi_table_next(blocks, e)) != NULL;) {
        expect_intact(pool, e);
        all_freed &= e->freed;
        if (!e->freed && is_passthrough(e) && e->bytes != 0 && tools_usable_size(block_of(e)) == 0)
            sgi_report_given_to_libc(pool, e, NULL);
    }
    if (!all_freed)
        return;
    for (const struct entry *e = NULL; (e = sgi_table_next(blocks, e)) != NULL;)
        if (!is_pooled(pool, e->carrier_bytes))
            release_large(pool, e);
    sgi_ledger_clear(pool->ledger);
    sgi_release_all_chunks(pool);
}

/* For sgi_pool_check, which only names the damage. */
const char *sgi_checked_verify(const sgi_pool *pool)
{
    for (const struct entry *e = NULL; (e = sgi_table_next(&pool->ledger->blocks, e)) != NULL;)
        if (find_damage(pool, e) != NULL)
            return e->freed ? "a freed block was written to" : "a red zone was written to";
    return NULL;
}
