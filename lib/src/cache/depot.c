/* See depot.h. */
#include "depot.h"

#include "../levels/first_level.h"
#include "page_map.h"
#include "pages.h"

#include <unistd.h>

enum {
    /* The central lists are coalesced once they hold this fraction of the heap. Below that the pool
     * grows, so that classes do not keep taking the same batches from each other. */
    REUSE_DIVISOR = 4,
    /* A class scans the bitmaps again once this fraction of the heap has been coalesced. */
    RESCAN_DIVISOR = 16,
    WIDE_RESCAN_DIVISOR = 64,
    LIST_GROWTH = 8,
    SAMPLED_STEPS = 8,
    HOLD_EFFORT = 200 /* what any hold costs */
};

const struct depot_limits sgi_default_limits = {.batch_bytes = 32768,
                                                .stocked_batches = 32,
                                                .full_batches = 128,
                                                .near_bytes = 32768,
                                                .sift_period = 4,
                                                .first_blocks = 8,
                                                .budget_bytes = 48 << 20,
                                                .period_ms = 1000,
                                                .has_page_map = true,
                                                .drain_blocks = 512,
                                                .halve_blocks = 1024,
                                                .carve_effort = 50000,
                                                .purge_effort = 4000,
                                                .purge_spans = 4,
                                                .discard_bytes = 256 << 10,
                                                .cut_bytes = 1 << 20,
                                                .patience = 20000,
                                                .spins = 400,
                                                .region_bytes = 1 << 16,
                                                .chunk_bytes = 4096,
                                                .list_blocks = 1024};

void sgi_depot_attach(sgi_pool *pool, struct depot *depot, struct depot_limits limits)
{
    memset(depot, 0, offsetof(struct depot, maps.chunks));
    depot->limits = limits;
    depot->gate = (pthread_mutex_t)BRIEF_MUTEX_INITIALIZER;
    depot->stamp = STAMPED;
    const size_t page_bytes = limits.page_bytes != 0 ? limits.page_bytes : (size_t)getpagesize();
    depot->maps.page_bits = (unsigned)__builtin_ctzl(page_bytes);
    depot->maps.region_bits = (unsigned)__builtin_ctzl(limits.region_bytes);
    depot->maps.carve_effort = limits.carve_effort;
    depot->maps.discard_bytes = limits.discard_bytes;
    pool->depot = depot;
    pool->fast.cached = true;
}

/* ---- Fairness ----
 *
 * The holder of a mutex can have it again before a sleeper has woken, for ever. So the thread that
 * is next holds a second mutex, the gate, while it waits. Whoever passes the gate has let it in. */

#if defined(__x86_64__) || defined(__i386__)
#define PAUSE "pause; pause; pause; pause"
#elif defined(__aarch64__)
#define PAUSE "isb; isb; isb; isb"
#else
#define PAUSE ""
#endif

/* A hold is shorter than it takes to sleep and be woken, and only one thread spins. */
void sgi_depot_wait_for_lock(sgi_pool *pool)
{
    struct depot *const depot = pool->depot;
    bool has_lock = false;
    atomic_fetch_add_explicit(&depot->waiters, 1, memory_order_relaxed);
    pthread_mutex_lock(&depot->gate);
    for (size_t i = 0; i < depot->limits.spins && !has_lock; i++) {
        __asm__ volatile(PAUSE);
        has_lock = pthread_mutex_trylock(&pool->lock) == 0;
    }
    if (!has_lock)
        lock_pool(pool);
    atomic_fetch_sub_explicit(&depot->waiters, 1, memory_order_relaxed);
    pthread_mutex_unlock(&depot->gate);
}

static void step_aside(sgi_pool *pool)
{
    struct depot *const depot = pool->depot;
    depot->maps.effort = 0;
    unlock_pool(pool);
    if (has_waiters(depot)) {
        pthread_mutex_lock(&depot->gate);
        pthread_mutex_unlock(&depot->gate);
    }
}

void sgi_depot_unlock(sgi_pool *pool)
{
    struct bitmaps *const maps = &pool->depot->maps;
    maps->effort = has_waiters(pool->depot) ? maps->effort + HOLD_EFFORT : 0;
    if (maps->effort < pool->depot->limits.patience)
        unlock_pool(pool);
    else
        step_aside(pool);
}

void sgi_depot_let_others_in(sgi_pool *pool)
{
    step_aside(pool);
    lock_depot(pool);
}

/* ---- Draining ---- */

static void start_draining(struct depot *depot, struct central_list *list)
{
    list->draining = list->stock.count != 0;
    if (list->draining)
        RELAXED_STORE(depot->draining, true);
}

void sgi_depot_start_draining(struct depot *depot)
{
    for (size_t i = 0; i < POOLED_CLASSES; i++) {
        start_draining(depot, &depot->lists[i]);
        RELAXED_STORE(depot->lists[i].closed, false);
    }
}

/* The pages get the stamp of the list, since the blocks have been free for that long. */
bool sgi_depot_drain(struct depot *depot)
{
    if (!RELAXED_LOAD(depot->draining))
        return false;
    size_t left = depot->limits.drain_blocks;
    for (size_t c = 0; c < BINS && left != 0; c = next_pooled(c)) {
        struct central_list *const list = central_list(depot, c);
        const size_t count = list->draining ? smaller(list->stock.count, left) : 0;
        list->stock.count -= count;
        list->draining &= list->stock.count != 0;
        left -= count;
        if (count != 0)
            sgi_bitmap_coalesce(&depot->maps,
                                (struct batch){list->stock.blocks + list->stock.count, count},
                                class_bytes(c), list->stamp);
    }
    RELAXED_STORE(depot->draining, left == 0);
    return left != depot->limits.drain_blocks;
}

/* ---- Batches that come in ---- */

/* Whether most of a sample of the steps from block to block lead far away. */
static bool is_scattered(struct batch batch, size_t near_bytes)
{
    const size_t steps = smaller(batch.count - 1, SAMPLED_STEPS);
    size_t far_steps = 0;
    for (size_t i = 0; i < steps; i++) {
        void *const *const pair = batch.blocks + i * (batch.count - 1) / steps;
        const uintptr_t step = (uintptr_t)pair[1] - (uintptr_t)pair[0];
        far_steps += step + near_bytes > 2 * near_bytes;
    }
    return 2 * far_steps > steps;
}

/* To list a scattered batch is much cheaper than to coalesce it. But if all were listed, a program
 * could go on using the same scattered blocks for ever. So a few are turned away, and when they
 * pile up, as a heap is freed in random order, the whole list goes with them. Wide blocks gain
 * nothing from being neighbours. */
static bool accepts(struct depot *depot, size_t c, struct batch batch)
{
    const struct depot_limits *const limits = &depot->limits;
    struct central_list *const list = central_list(depot, c);
    if (list->draining)
        return false;
    if (list->stock.count + batch.count <= limits->full_batches * batch_blocks(depot, c)) {
        if (class_bytes(c) > MAX_NARROW || !is_scattered(batch, limits->near_bytes))
            return true;
        if (list->stock.count < limits->stocked_batches * batch_blocks(depot, c))
            return limits->sift_period == 0 || ++list->scattered_batches % limits->sift_period;
        if (limits->sift_period == 0)
            return false;
        start_draining(depot, list);
    }
    RELAXED_STORE(list->closed, true);
    return false;
}

/* Gives back an array that no list uses. Unlocks. */
static void free_array(sgi_pool *pool, void **array, size_t capacity, bool purge)
{
    const size_t bytes = capacity * sizeof *array;
    if (array == NULL)
        return;
    unlock_pool(pool);
    if (purge && sgi_pages_probe(&pool->depot->maps, array, bytes))
        sgi_pages_discard(&pool->depot->maps, array, bytes);
    sgi_first_deallocate(pool, array, bytes);
    lock_depot(pool);
}

/* Unlocks, so another thread may have done the same meanwhile. */
static void enlarge(sgi_pool *pool, size_t c)
{
    struct central_list *const list = central_list(pool->depot, c);
    const size_t most = pool->depot->limits.full_batches * batch_blocks(pool->depot, c);
    const size_t capacity =
        smaller(larger(LIST_GROWTH * list->capacity, pool->depot->limits.list_blocks), most);
    unlock_pool(pool);
    void **const array = sgi_first_allocate(pool, capacity * sizeof *array);
    lock_depot(pool);
    if (array == NULL || capacity <= list->capacity) {
        free_array(pool, array, capacity, false);
        return;
    }
    void **const old = list->stock.blocks;
    const size_t old_capacity = list->capacity;
    if (old != NULL)
        memcpy(array, old, list->stock.count * sizeof *array);
    list->stock.blocks = array;
    list->capacity = capacity;
    free_array(pool, old, old_capacity, false);
}

void sgi_depot_put(sgi_pool *pool, size_t size_class, struct batch batch)
{
    struct depot *const depot = pool->depot;
    struct central_list *const list = central_list(depot, size_class);
    const bool accepted = accepts(depot, size_class, batch);
    if (accepted && list->stock.count + batch.count > list->capacity)
        enlarge(pool, size_class);
    if (!accepted || list->draining || list->stock.count + batch.count > list->capacity) {
        sgi_bitmap_coalesce(&depot->maps, batch, class_bytes(size_class), depot->stamp);
        return;
    }
    memcpy(list->stock.blocks + list->stock.count, batch.blocks, batch.count * sizeof(void *));
    list->stock.count += batch.count;
    list->stamp = depot->stamp;
}

void sgi_depot_free_arrays(sgi_pool *pool)
{
    for (size_t i = 0; i < POOLED_CLASSES; i++) {
        struct central_list *const list = &pool->depot->lists[i];
        void **const array = list->stock.blocks;
        const size_t capacity = list->capacity;
        if (list->stock.count != 0)
            continue;
        list->stock.blocks = NULL;
        list->capacity = 0;
        free_array(pool, array, capacity, true);
    }
}

/* ---- Batches that go out ---- */

static size_t listed_bytes(struct depot *depot)
{
    size_t bytes = 0;
    for (size_t c = 0; c < BINS; c = next_pooled(c))
        bytes += central_list(depot, c)->stock.count * class_bytes(c);
    return bytes;
}

void sgi_depot_cut(sgi_pool *pool, size_t bytes)
{
    if (bytes == 0)
        return;
    sgi_bitmap_cut(&pool->depot->maps, pool->chunks, bytes, pool->depot->stamp);
    pool->uncut += bytes;
    pool->uncut_bytes -= bytes;
}

/* An unsized class gets whole pages. */
size_t sgi_depot_cut_batch(sgi_pool *pool, size_t c, struct batch room)
{
    const size_t size = class_bytes(c);
    const size_t unit = c >= FIRST_UNSIZED ? MAP_PAGE_BYTES : class_align(c);
    const size_t gap = gap_to(pool->uncut, unit);
    if (pool->uncut_bytes < gap + round_up(size, unit))
        return 0;
    const size_t offset = (size_t)(pool->uncut - chunk_start(pool->chunks)) + gap;
    const size_t count = smaller(room.count, (pool->uncut_bytes - gap) / size);
    sgi_depot_cut(pool, smaller(gap + round_up(count * size, unit), pool->uncut_bytes));
    return sgi_carve_cut(&pool->depot->maps, pool->chunks, offset,
                         &central_list(pool->depot, c)->scan, c, room);
}

size_t sgi_depot_take(sgi_pool *pool, size_t size_class, struct batch room)
{
    struct depot *const depot = pool->depot;
    struct central_list *const list = central_list(depot, size_class);
    RELAXED_STORE(list->closed, false);
    size_t count = smaller(room.count, list->stock.count);
    if (count != 0) {
        list->stock.count -= count;
        memcpy(room.blocks, list->stock.blocks + list->stock.count, count * sizeof(void *));
        return count;
    }
    const size_t divisor =
        class_bytes(size_class) > MAX_NARROW ? WIDE_RESCAN_DIVISOR : RESCAN_DIVISOR;
    count = sgi_carve(&depot->maps, &list->scan, size_class, room, pool->heap_bytes / divisor);
    if (count == 0)
        count = sgi_depot_cut_batch(pool, size_class, room);
    if (count == 0 && listed_bytes(depot) >= pool->heap_bytes / REUSE_DIVISOR) {
        sgi_depot_start_draining(depot);
        if (sgi_depot_drain(depot))
            count = sgi_carve(&depot->maps, &list->scan, size_class, room, 0);
    }
    return count != 0 ? count : sgi_carve_sample(&depot->maps, &list->scan, size_class, room);
}

size_t sgi_depot_search(sgi_pool *pool, size_t size_class, struct batch room)
{
    struct depot *const depot = pool->depot;
    struct scan scan;
    begin_scan(&depot->maps, &scan);
    scan.costly = scan.takes_any = true;
    size_t count = sgi_depot_take(pool, size_class, room);
    if (count == 0)
        sgi_depot_cut(pool, pool->uncut_bytes); /* little, but it may lengthen a hole */
    while (count == 0 && scan.active) {
        sgi_depot_let_others_in(pool);
        count = sgi_carve(&depot->maps, &scan, size_class, room, SIZE_MAX);
    }
    if (count != 0 && scan.next != 0)
        central_list(depot, size_class)->scan = scan;
    return count;
}

void sgi_depot_repair(sgi_pool *pool)
{
    struct depot *const depot = pool->depot;
    memset(depot->lists, 0, sizeof depot->lists);
    depot->maps.chunk_count = 0;
    depot->out_bytes = pool->heap_bytes;
    for (struct chunk *chunk = pool->chunks; chunk != NULL; chunk = chunk->older) {
        sgi_bitmap_add_chunk(&depot->maps, chunk, pool->heap_bytes);
        chunk->free_bytes = sgi_bitmap_count(chunk);
        depot->out_bytes -= chunk->free_bytes;
    }
    if (pool->chunks != NULL) {
        pool->uncut = chunk_start(pool->chunks) + trailer_of(pool->chunks)->cut_bytes;
        pool->uncut_bytes = pool->chunks->bytes - trailer_of(pool->chunks)->cut_bytes;
    }
}
