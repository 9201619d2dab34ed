/* Checks of the whole pool: the census, held against the model, the library's own account, and
 * what the trace expects. */
#include "census.h"
#include "model.h"

static void compare(const char *what, size_t found, size_t due)
{
    if (found != due)
        broken("model", "%s is %zu, but should be %zu", what, found, due);
}

HOT static void compare_with_model(const struct census *census)
{
    compare("heap_bytes", census->heap_bytes, model.heap_bytes);
    compare("the uncut size", census->uncut_bytes,
            (uintptr_t)model.uncut_end - (uintptr_t)model.uncut_start);
    for (size_t c = 0; c < LISTS; c++) {
        const struct model_list *const list = &model.lists[c];
        if (census->listed[c] != list->count)
            broken("model", "the list of %zu bytes holds %zu blocks, but should hold %zu",
                   (c + 1) * STEP, census->listed[c], list->count);
        if (list->count != 0 && census->heads[c] != list->blocks[list->count - 1])
            broken("model", "the list of %zu bytes begins at %s, but should begin at %s",
                   (c + 1) * STEP, place_of(census->heads[c]),
                   place_of(list->blocks[list->count - 1]));
    }
}

HOT static struct census checked_census(size_t wanted_bytes)
{
    if (lock_is_held())
        broken("lock", "the pool's lock is still held after a call");
    const struct census census = census_take(wanted_bytes);
    if (world.exact)
        compare_with_model(&census);
    return census;
}

void check_pool(void)
{
    checked_census(0);
}

static void check_own_account(const struct census *census)
{
    const sgi_stats stats = call_stats();
    if (stats.heap_bytes != census->heap_bytes || stats.uncut_bytes != census->uncut_bytes)
        broken("stats", "the stats give a heap of %zu with %zu uncut, but it is %zu with %zu",
               stats.heap_bytes, stats.uncut_bytes, census->heap_bytes, census->uncut_bytes);
    for (size_t c = 0; c < LISTS; c++)
        if (stats.free_blocks[c] != census->listed[c])
            broken("stats", "the stats give %zu free blocks of %zu bytes, but there are %zu",
                   stats.free_blocks[c], (c + 1) * STEP, census->listed[c]);
    const char *const complaint = sgi_pool_check(world.pool);
    if (complaint != NULL)
        broken("self-check", "sgi_pool_check finds fault with a sound pool: %s", complaint);
}

void check_pool_deeply(void)
{
    const struct census census = checked_census(0);
    check_own_account(&census);
}

/* The model has not yet followed the trim. */
void check_after_trim(void)
{
    const struct census census = census_take(0);
    if (census.idle_chunks != 0 || census.quarantined != 0)
        broken("trim", "trim left %zu wholly free chunks, and %zu blocks in quarantine",
               census.idle_chunks, census.quarantined);
    check_own_account(&census);
}

void check_after_failure(size_t span_bytes)
{
    const bool small = world.cached && span_bytes <= LARGEST_SMALL;
    const struct census census = checked_census(small ? span_bytes : 0);
    if (census.quarantined != 0 || (small && census.has_room))
        broken("failure", "a request failed, though free memory was waiting in %s",
               world.cached ? "the thread's cache or the depot" : "the quarantine");
}

/* A swept trace has left the path for which it has expectations. */
void op_expect(const size_t *args)
{
    check_pool_deeply();
    const sgi_stats stats = call_stats();
    progress->figures[HEAP] = stats.heap_bytes;
    progress->figures[UNCUT] = stats.uncut_bytes;
    if (progress->figures[args[0]] != args[1] && !world.swept)
        broken("expect", "%s is %zu, but the trace expects %zu",
               grammar[OP_EXPECT].args[0]->words[args[0]], progress->figures[args[0]], args[1]);
}

void op_expect_listed(const size_t *args)
{
    const size_t count = call_stats().free_blocks[(args[0] - 1) / STEP];
    if (count != args[1] && !world.swept)
        broken("expect", "the list of %zu bytes holds %zu blocks, but the trace expects %zu",
               args[0], count, args[1]);
}

void show_pool(void)
{
    const struct census census = census_take(0);
    printf("    heap %zu, uncut %zu", census.heap_bytes, census.uncut_bytes);
    if (census.uncut_bytes != 0 && !world.cached)
        printf(" at %s", place_of(census.uncut));
    printf(", %zu live\n    size  ", live.count);
    for (size_t c = 0; c < LISTS; c++)
        printf(" %3zu", (c + 1) * STEP);
    fputs("\n    listed", stdout);
    for (size_t c = 0; c < LISTS; c++)
        printf(census.listed[c] != 0 ? " %3zu" : "   .", census.listed[c]);
    putchar('\n');
}
