/* See heap_walk.h. Each chunk gets a map with a bit for every 8 bytes, and each owner claims its
 * bits. A bit that is claimed twice is an overlap, and one that is never claimed is lost. */
#include "heap_walk.h"

#include "../interpreter/shadow.h"
#include "../interpreter/threads.h"
#include "../scheduler/scheduler.h"
#include "caches.h"
#include "calls.h"

#include "../../lib/src/cache/cache.h"
#include "../../lib/src/cache/page_map.h"
#include "../../lib/src/checks/ledger.h"
#include "../../lib/src/levels/chunk.h"

struct tally {
    char *start;
    size_t bytes;
    size_t first_bit;
    size_t claimed_bytes;
    bool held; /* by something beyond the caller's reach */
};

static struct tally *tallies;
static size_t tally_count, tally_room;
static uint64_t *map;
static size_t map_room;

static struct heap_walk result;
static size_t walk_number, claimed_regions, wanted;

/* What a fork has cost this process, if it is a child. A drift is by how much a count of the
 * library's has been off since. */
static struct {
    bool is_being_counted;
    struct extent *pieces;
    size_t piece_count, piece_room, regions, caches;
    const void **shunned;
    size_t shunned_count, shunned_room;
    size_t ledger_drift, granted_drift, out_drift;
} lost;

static bool agrees(size_t told, size_t found, size_t *drift)
{
    if (lost.is_being_counted)
        *drift = told - found;
    return told - found == *drift;
}

size_t walk_heap_bytes(void)
{
    return tested.pool->heap_bytes;
}

NO_SANITIZE bool walk_has_listed(size_t bytes)
{
    return tested.pool->lists[(bytes - 1) / STEP] != NULL;
}

/* ---- Claims ---- */

NO_SANITIZE static struct region *claim_whole(const void *p, const char *what)
{
    struct region *const region = upstream_region_of(p);
    if (region == NULL || region->p != p)
        broken("outside", "%s at %s is not memory that the upstream handed out", what, place_of(p));
    if (region->walk == walk_number)
        broken("overlap", "%s at %s has another owner too", what, place_of(p));
    region->walk = walk_number;
    claimed_regions++;
    return region;
}

NO_SANITIZE static void claim_region(const void *p, size_t bytes, const char *what)
{
    const size_t given = claim_whole(p, what)->bytes;
    if (given != bytes)
        broken("outside", "%s takes %zu bytes, but the upstream gave %zu", what, bytes, given);
}

static _Noreturn void report_overlap(const char *p, size_t bytes, const char *what)
{
    const char *other = "memory that is listed or uncut; does a list have a cycle?";
    for (size_t i = 0; i < live.count; i++)
        if (is_inside(p, 1, live.at[i]->span, live.at[i]->span_bytes) ||
            is_inside(live.at[i]->span, 1, p, bytes))
            other = "a live block";
    broken("overlap", "%s of %zu bytes at %s overlaps %s", what, bytes, place_of(p), other);
}

NO_SANITIZE static struct tally *tally_of(const char *p, size_t bytes, const char *what)
{
    static size_t last; /* neighbours come in a row */
    for (size_t tries = 0; tries < tally_count; tries++, last++) {
        last = last < tally_count ? last : 0;
        const size_t offset = (uintptr_t)p - (uintptr_t)tallies[last].start;
        if (offset < tallies[last].bytes && bytes <= tallies[last].bytes - offset &&
            offset % STEP == 0)
            return &tallies[last];
    }
    broken("outside", "%s of %zu bytes at %s is not inside a chunk", what, bytes, place_of(p));
}

NO_SANITIZE static inline struct tally *claim(const char *p, size_t bytes, const char *what)
{
    struct tally *const tally = tally_of(p, bytes, what);
    size_t bit = tally->first_bit + (size_t)(p - tally->start) / STEP;
    for (size_t left = bytes / STEP, count; left != 0; left -= count, bit += count) {
        count = left < 64 - bit % 64 ? left : 64 - bit % 64;
        const uint64_t bits = UINT64_MAX >> (64 - count) << bit % 64;
        if (map[bit / 64] & bits)
            report_overlap(p, bytes, what);
        map[bit / 64] |= bits;
    }
    tally->claimed_bytes += bytes;
    return tally;
}

NO_SANITIZE static void claim_span(const char *span, size_t bytes, bool is_in_chunk,
                                   const char *what)
{
    if (!is_in_chunk)
        claim_region(span, bytes, what);
    else
        claim(span, bytes, what)->held = true;
}

NO_SANITIZE static inline void expect_poisoned(const char *p, size_t bytes, const char *what)
{
    if (tested.poisoned && bytes != 0 && !shadow_is_poisoned(p, bytes))
        broken("poison", "%s of %zu bytes at %s is not poisoned", what, bytes, place_of(p));
}

/* ---- Owners ---- */

NO_SANITIZE static void count_chunks(void)
{
    size_t bits = 0;
    tally_count = 0;
    for (struct chunk *chunk = tested.pool->chunks; chunk != NULL; chunk = chunk->older) {
        const struct region *const region = claim_whole(chunk, "a chunk");
        if (!is_inside(chunk_start(chunk), chunk->bytes, region->p, region->bytes))
            broken("outside", "a chunk of %zu bytes lies in %zu", chunk->bytes, region->bytes);
        tallies = with_room(tallies, &tally_room, tally_count + 1, sizeof *tallies);
        tallies[tally_count++] = (struct tally){chunk_start(chunk), chunk->bytes, bits, 0, false};
        bits += chunk->bytes / STEP;
        result.heap_bytes += chunk->bytes;
    }
    if (result.heap_bytes != tested.pool->heap_bytes)
        broken("heap", "heap_bytes is %zu, but the chunks that the upstream gave hold %zu",
               tested.pool->heap_bytes, result.heap_bytes);
    map = with_room(map, &map_room, bits / 64 + 1, sizeof *map);
    for (size_t i = 0; i <= bits / 64; i++)
        ((volatile uint64_t *)map)[i] = 0; /* a memset would go through the sanitizer */
}

NO_SANITIZE static void count_live_blocks(void)
{
    for (size_t i = 0; i < live.count; i++) {
        const struct block *const block = live.at[i];
        const size_t front = (size_t)(block->p - block->span);
        const bool has_header =
            tested.poisoned && tested.checks == CHECKS_POISON && is_unsized(block);
        const size_t used = front + (has_header ? caches_bytes_in_header(block) : block->bytes);
        claim_span(block->span, block->span_bytes, block->is_in_chunk, "a live block");
        expect_poisoned(block->span, least_of(front, (size_t)1 << 23),
                        "the space before a live block");
        expect_poisoned(block->span + used, block->span_bytes - used,
                        "the slack after a live block");
    }
}

NO_SANITIZE static void claim_free(const char *block, size_t size, bool unsized, bool within_reach)
{
    claim(block, size, "a listed block")->held |= !within_reach;
    if (size % 16 == 0 && (uintptr_t)block % 16 != 0)
        broken("alignment", "a listed block of %zu bytes at %s is not on a 16-byte boundary", size,
               place_of(block));
    expect_poisoned(block, size, "a listed block");
    if (within_reach && unsized)
        result.uncut_bytes += size;
    else if (within_reach)
        result.listed[size / STEP - 1]++;
    result.has_room |= within_reach && size >= wanted;
}

NO_SANITIZE static void claim_list(const char *head, size_t size)
{
    for (const char *block = head; block != NULL; block = shadow_peek(block))
        claim_free(block, size, false, true);
}

static void claim_uncut(const char *p, size_t bytes)
{
    claim(p, bytes, "the uncut part");
    expect_poisoned(p, bytes, "the uncut part");
    result.uncut_bytes += bytes;
    result.has_room |= bytes >= wanted + (wanted % 16 == 0 ? (uintptr_t)p % 16 : 0);
}

static size_t span_bytes_of(const struct entry *entry)
{
    const size_t bytes = entry->carrier_bytes;
    return is_small(bytes) ? rounded(bytes, STEP) : bytes;
}

void walk_find_carrier(struct block *block)
{
    const struct entry *const entry =
        sgi_table_find(&tested.pool->ledger->blocks, key_of((uintptr_t)block->p));
    if (entry == NULL || entry->freed)
        broken("ledger", "full checks do not know the new block at %s", place_of(block->p));
    block->span = carrier_of(entry);
    block->span_bytes = span_bytes_of(entry);
    block->is_in_chunk = is_small(block->span_bytes);
    if (!is_inside(block->p - STEP, STEP + block->bytes + STEP, block->span, block->span_bytes))
        broken("ledger", "the block at %s lacks a red zone", place_of(block->p));
}

NO_SANITIZE static void count_queue(const struct entry *entry)
{
    for (; entry != NULL; entry = entry->next_freed, result.quarantined++) {
        claim_span(carrier_of(entry), span_bytes_of(entry), is_small(entry->carrier_bytes),
                   "a block in quarantine");
        expect_poisoned(carrier_of(entry), span_bytes_of(entry), "a block in quarantine");
    }
}

static void count_quarantine(const struct ledger *ledger)
{
    count_queue(ledger->small.oldest);
    count_queue(ledger->large.oldest);
    if (!agrees(ledger->blocks.count, live.count + result.quarantined, &lost.ledger_drift))
        broken("ledger", "full checks know %zu blocks, but %zu are live and %zu in quarantine",
               ledger->blocks.count, live.count, result.quarantined);
}

/* A block of sgi_malloc's must be in a page of its class, or its free would take it for another. */
static void claim_batch(struct batch batch, size_t c, bool within_reach)
{
    for (size_t i = 0; i < batch.count; i++) {
        claim_free(batch.blocks[i], class_bytes(c), c >= FIRST_UNSIZED, within_reach);
        if (c >= FIRST_UNSIZED && page_class_of(batch.blocks[i]) != c)
            broken("overlap", "a free block of %zu bytes at %s lies in a page of another class",
                   class_bytes(c), place_of(batch.blocks[i]));
    }
}

static bool is_shunned(const struct cache *cache)
{
    for (size_t i = 0; i < lost.shunned_count; i++)
        if (lost.shunned[i] == cache->bins)
            return true;
    return false;
}

/* Returns what its bins have grown by. */
static size_t claim_cache(const struct cache *cache)
{
    if (is_shunned(cache))
        return 0;
    const size_t record_bytes = sgi_bins_cache_bytes(tested.pool->depot);
    claim_region(cache, record_bytes, "a thread's cache");
    for (size_t c = 0; c < BINS; c++) {
        const size_t capacity = cache->usage[c].capacity;
        if (capacity == 0)
            continue;
        const struct batch bin = bin_contents(cache, c);
        if (!is_inside(cache->bins[c].limit, 1, cache, record_bytes))
            claim_region(cache->bins[c].limit, slots_bytes(capacity), "a bin's slots");
        if (bin.count > capacity || bin.blocks[bin.count] != NULL)
            broken("batch", "a thread's bin of %zu bytes does not end in NULL", class_bytes(c));
        claim_batch(bin, c, cache->bins == sgi_impl_own_bins());
    }
    return cache->granted_bytes;
}

/* Each cache may overdraw the budget by eight batches, and then double its largest bin. */
static void claim_caches(const struct depot *depot)
{
    size_t caches = 0, spares = 0, granted_bytes = 0;
    bool has_own = own_cache(tested.pool) == NULL;
    for (const struct cache *cache = depot->caches; cache != NULL; cache = cache->next, caches++) {
        granted_bytes += claim_cache(cache);
        upstream_region_of(cache)->has_mutex = true;
        has_own |= cache == own_cache(tested.pool);
        if (*cache->place != cache)
            broken("cache", "the list of caches has a wrong link back");
    }
    for (const struct cache *spare = depot->spares; spare != NULL; spare = spare->next, spares++)
        granted_bytes += claim_cache(spare);
    const size_t threads = threads_highest() + 1 + tested.handlers_threads + lost.caches;
    if (!has_own || caches != depot->cache_count)
        broken("cache", "a thread's cache is not on the pool's list, or is not counted");
    if (caches > 2 * threads || spares > 4 * (threads + 7))
        broken("cache", "the caches of dead threads pile up: there are %zu", caches + spares);
    if (caches > threads_with_cache() + lost.caches)
        broken("cache", "a thread has exited, and its cache is still there");
    const size_t overdraft = (caches + spares) * (24 * depot->limits.batch_bytes + MAX_UNSIZED);
    if (!agrees(depot->granted_bytes, granted_bytes, &lost.granted_drift) ||
        granted_bytes > depot->limits.budget_bytes + overdraft)
        broken("batch",
               "the bins have grown by %zu bytes, and %zu of a budget of %zu count as spent",
               granted_bytes, (size_t)depot->granted_bytes, depot->limits.budget_bytes);
}

static void claim_depot(struct depot *depot)
{
    size_t out_bytes = result.heap_bytes - tested.pool->uncut_bytes;
    for (size_t c = 0; c < BINS; c = next_pooled(c)) {
        const struct central_list *const list = central_list(depot, c);
        if (list->capacity != 0)
            claim_region(list->stock.blocks, list->capacity * sizeof(void *), "a central list");
        if (list->capacity > depot->limits.full_batches * batch_blocks(depot, c))
            broken("growth", "the central list of %zu bytes has outgrown its limit",
                   class_bytes(c));
        claim_batch(list->stock, c, true);
        out_bytes -= list->stock.count * class_bytes(c);
    }
    for (struct chunk *chunk = tested.pool->chunks; chunk != NULL; chunk = chunk->older) {
        for (size_t at = 0, bytes; (bytes = caches_next_free_run(chunk, &at)) != 0; at += bytes) {
            claim_uncut(chunk_start(chunk) + at, bytes);
            caches_check_stamps(chunk, at, bytes);
        }
        out_bytes -= chunk->free_bytes;
    }
    if (!agrees(depot->out_bytes, out_bytes, &lost.out_drift))
        changed("pages", "fuzz/sgialloc/heap_walk.c",
                "the depot times its purges by a count of %zu bytes in use, but there are %zu",
                depot->out_bytes, out_bytes);
}

static bool is_claimed(const struct tally *tally, size_t offset)
{
    const size_t bit = tally->first_bit + offset / STEP;
    return map[bit / 64] >> bit % 64 & 1;
}

static void give_up_unclaimed(const struct tally *tally)
{
    for (size_t at = 0, end; at < tally->bytes; at = end + STEP) {
        for (end = at; end < tally->bytes && !is_claimed(tally, end);)
            end += STEP;
        if (end == at)
            continue;
        lost.pieces =
            with_room(lost.pieces, &lost.piece_room, lost.piece_count + 1, sizeof *lost.pieces);
        lost.pieces[lost.piece_count++] =
            (struct extent){.p = tally->start + at, .bytes = end - at};
    }
}

static void find_lost_bytes(const struct tally *tally)
{
    if (tally->claimed_bytes == tally->bytes)
        return;
    size_t at = 0;
    while (is_claimed(tally, at))
        at += STEP;
    broken("lost", "%zu bytes of a chunk, from %s on, are neither live, listed nor uncut",
           tally->bytes - tally->claimed_bytes, place_of(tally->start + at));
}

NO_SANITIZE struct heap_walk walk_heap(size_t wanted_bytes)
{
    const sgi_pool *const pool = tested.pool;
    result = (struct heap_walk){.uncut = pool->uncut};
    wanted = rounded(wanted_bytes, STEP);
    walk_number++;
    claimed_regions = 0;
    if (!tested.is_default)
        claim_region(pool, sizeof *pool, "the pool's record");
    count_chunks();
    count_live_blocks();
    if (pool->uncut_bytes != 0)
        claim_uncut(pool->uncut, pool->uncut_bytes);
    for (size_t c = 0; c < LISTS; c++) {
        result.heads[c] = pool->lists[c];
        claim_list(pool->lists[c], (c + 1) * STEP);
    }
    if (tested.checks == CHECKS_FULL)
        count_quarantine(pool->ledger);
    if (tested.cached) {
        claim_caches(pool->depot);
        claim_depot(pool->depot);
    }
    for (size_t i = 0; i < lost.piece_count; i++)
        claim(lost.pieces[i].p, lost.pieces[i].bytes, "memory that was lost in a fork")->held =
            true;
    for (size_t i = 0; i < tally_count; i++) {
        (lost.is_being_counted ? give_up_unclaimed : find_lost_bytes)(&tallies[i]);
        result.idle_chunks += !tallies[i].held;
    }
    if (!agrees(upstream.regions, claimed_regions, &lost.regions))
        broken("lost", "%zu of the upstream's regions are neither a chunk nor a large block",
               upstream.regions - claimed_regions - lost.regions);
    return result;
}

/* ---- Forks ---- */

void walk_shun_busy_caches(void)
{
    for (const struct thread *thread = scheduler.threads; thread != NULL; thread = thread->next) {
        const void *const place = thread->notes[PLACE_OF_BINS];
        const bool only_drives = thread == scheduler.threads && thread->state == RUNNING;
        if (thread == thread_self() || !thread_is_busy(thread) || only_drives || place == NULL)
            continue;
        lost.shunned =
            with_room(lost.shunned, &lost.shunned_room, lost.shunned_count + 1, sizeof place);
        lost.shunned[lost.shunned_count++] = shadow_peek(place);
    }
}

void walk_after_fork(bool may_have_lost)
{
    lost.caches = 1 + (tested.cached ? tested.pool->depot->cache_count : 0);
    lost.is_being_counted = may_have_lost;
    (void)walk_heap(0);
    lost.is_being_counted = false;
}
