/* See heap_check.h. */
#include "heap_check.h"

#include "../interpreter/failures.h"
#include "../interpreter/threads.h"
#include "caches.h"
#include "calls.h"
#include "heap_walk.h"
#include "interleaving.h"
#include "model.h"

NO_SANITIZE static struct heap_walk checked_walk(size_t wanted_bytes)
{
    const struct heap_walk walk = walk_heap(wanted_bytes);
    model_compare(&walk);
    return walk;
}

static void self_check(void)
{
    const char *const complaint = call_check();
    if (complaint != NULL)
        broken("self-check", "sgi_pool_check finds fault with a sound pool: %s", complaint);
}

/* A second thread would change the pool between the two counts. */
static void check_own_account(const struct heap_walk *walk)
{
    const sgi_stats stats = call_stats();
    if (!tested.disturbed &&
        (stats.heap_bytes != walk->heap_bytes || stats.uncut_bytes != walk->uncut_bytes))
        broken("stats", "the stats give a heap of %zu with %zu uncut, but it is %zu with %zu",
               stats.heap_bytes, stats.uncut_bytes, walk->heap_bytes, walk->uncut_bytes);
    for (size_t c = 0; c < LISTS && !tested.disturbed; c++)
        if (stats.free_blocks[c] != walk->listed[c])
            broken("stats", "the stats give %zu free blocks of %zu bytes, but there are %zu",
                   stats.free_blocks[c], (c + 1) * STEP, walk->listed[c]);
    self_check();
}

/* The library's own account takes longer than the walk, so it is not asked for each time. */
void check_pool(void)
{
    if (tested.is_opaque)
        return;
    const struct heap_walk walk = checked_walk(0);
    if (subject_is_ending && live.count != 0)
        check_own_account(&walk);
}

void check_after_failure(size_t span_bytes, bool has_header)
{
    if (tested.is_opaque || tested.disturbed)
        return;
    const bool small = is_pooled_size(span_bytes) && tested.checks != CHECKS_FULL &&
                       !(has_header && tested.cached);
    /* Over 128 bytes it takes whole pages, wherever those begin. */
    const size_t room =
        is_small(span_bytes) ? span_bytes : rounded(span_bytes / 4 * 5, 4096) + 8192;
    const struct heap_walk walk = checked_walk(small ? room : 0);
    if (walk.quarantined != 0)
        broken("failure", "a request failed, though free memory was waiting in the quarantine");
    if (small && walk.has_room)
        broken("failure", "a request for %zu bytes failed, though a free block was within reach",
               span_bytes);
    if (tested.cached && walk.idle_chunks != 0)
        broken("failure", "a request for %zu bytes failed, though the pool holds %zu free chunks",
               span_bytes, walk.idle_chunks);
}

void op_trim(const size_t *args)
{
    (void)args;
    const size_t before = walk_heap_bytes(), told = call_trim();
    if (tested.is_opaque || tested.disturbed) /* another thread may have died since it looked */
        return;
    threads_reaped();
    if (told != before - walk_heap_bytes())
        broken("trim", "trim returned %zu, but heap_bytes went from %zu to %zu", told, before,
               walk_heap_bytes());
    model_follow_trim();
    if (!check_is_due())
        return;
    const struct heap_walk walk = checked_walk(0);
    if (walk.idle_chunks != 0 || walk.quarantined != 0)
        broken("trim", "trim left %zu wholly free chunks, and %zu blocks in quarantine",
               walk.idle_chunks, walk.quarantined);
    if (tested.cached)
        caches_check_purge("trim");
    check_own_account(&walk);
}

void op_stats(const size_t *args)
{
    (void)args;
    if (tested.is_opaque) {
        self_check();
        return;
    }
    /* Every call has now ended, and for thread caches no model has been lost. */
    tested.disturbed &= !tested.cached || interleaving_is_planned();
    const struct heap_walk walk = checked_walk(0);
    check_own_account(&walk);
}

void op_expect(const size_t *args)
{
    op_stats(NULL);
    const sgi_stats stats = call_stats();
    progress->figures[HEAP] = stats.heap_bytes;
    progress->figures[UNCUT] = stats.uncut_bytes;
    if (!sweep_has_failed)
        expect_figure(grammar[OP_EXPECT].args[0]->words[args[0]], progress->figures[args[0]],
                      args[1]);
}

void op_expect_listed(const size_t *args)
{
    char what[48];
    snprintf(what, sizeof what, "the count of free blocks of %zu bytes", args[0]);
    if (!sweep_has_failed)
        expect_figure(what, call_stats().free_blocks[(args[0] - 1) / STEP], args[1]);
}

void show_pool(void)
{
    if (tested.is_opaque)
        return;
    const struct heap_walk walk = walk_heap(0);
    printf("    heap %zu, uncut %zu", walk.heap_bytes, walk.uncut_bytes);
    if (walk.uncut_bytes != 0 && !tested.cached)
        printf(" at %s", place_of(walk.uncut));
    printf(", %zu live\n    size  ", live.count);
    for (size_t c = 0; c < LISTS; c++)
        printf(" %3zu", (c + 1) * STEP);
    fputs("\n    listed", stdout);
    for (size_t c = 0; c < LISTS; c++)
        printf(walk.listed[c] != 0 ? " %3zu" : "   .", walk.listed[c]);
    putchar('\n');
}
