/* See model.h. Where the library chains blocks and counts free bytes, this keeps arrays and counts
 * live blocks, so that the two are unlikely to share a slip. */
#include "model.h"

#include "pool_upstream.h"

/* The algorithm's two constants. */
enum { REFILL_BLOCKS = 20, GROWTH_DIVISOR = 16 };

#define DIFFERS(...)                                                                               \
    (upstream_log.on = false, changed("model", "fuzz/sgialloc/model.c", __VA_ARGS__))

static struct {
    size_t heap_bytes;
    char *uncut_start, *uncut_end;
    struct model_list {
        char **blocks; /* the next one out is the last */
        size_t count, room;
    } lists[LISTS];
} model;

static size_t header_size;

static struct {
    struct model_chunk {
        char *start;
        size_t bytes, live_blocks;
    } * at;
    size_t count, room;
} chunks;

void model_start(size_t header_bytes)
{
    upstream_log.on = !tested.cached && !tested.is_default && !tested.disturbed &&
                      tested.checks != CHECKS_FULL && !safety_only();
    header_size = header_bytes;
    model.heap_bytes = chunks.count = 0;
    model.uncut_start = model.uncut_end = NULL;
    for (size_t i = 0; i < LISTS; i++)
        model.lists[i].count = 0;
}

/* ---- The upstream's calls ---- */

static const char *describe(struct upstream_call call, char text[static 64])
{
    if (call.kind == CALL_ALLOCATE)
        snprintf(text, 64, "allocate(%zu)", call.bytes);
    else if (call.kind == CALL_DEALLOCATE)
        snprintf(text, 64, "deallocate(%zu)", call.old_bytes);
    else
        snprintf(text, 64, "reallocate(%zu to %zu)", call.old_bytes, call.bytes);
    return text;
}

/* The result of the next logged call, which should be this one. Regions come back in any order. */
static char *expect_call(struct upstream_call due, const char *why)
{
    struct upstream_log *const log = &upstream_log;
    const size_t end = due.kind == CALL_DEALLOCATE ? log->count : log->first + 1;
    for (size_t i = log->first; i < least_of(end, log->count); i++) {
        const struct upstream_call call = log->at[i];
        if (call.kind == due.kind && call.p == due.p && call.old_bytes == due.old_bytes &&
            call.bytes == due.bytes) {
            log->at[i] = log->at[log->first++];
            return call.result;
        }
    }
    char wanted[64], seen[64];
    DIFFERS("%s the upstream should see %s, but saw %s", why, describe(due, wanted),
            log->first < log->count ? describe(log->at[log->first], seen) : "no call");
    return NULL;
}

static void expect_no_more_calls(void)
{
    char seen[64];
    if (upstream_log.first < upstream_log.count)
        DIFFERS("the upstream saw %s, which was not needed",
                describe(upstream_log.at[upstream_log.first], seen));
    upstream_log.first = upstream_log.count = 0;
}

/* ---- The algorithm ---- */

static struct model_chunk *chunk_of(const char *p)
{
    struct model_chunk *chunk = &chunks.at[chunks.count - 1];
    while (!is_inside(p, 1, chunk->start, chunk->bytes))
        chunk--;
    return chunk;
}

static struct model_list *list_of(size_t size)
{
    return &model.lists[size / STEP - 1];
}

static void push(size_t size, char *block)
{
    struct model_list *const list = list_of(size);
    list->blocks = with_room(list->blocks, &list->room, list->count + 1, sizeof block);
    list->blocks[list->count++] = block;
}

static char *pop(size_t size)
{
    struct model_list *const list = list_of(size);
    return list->count != 0 ? list->blocks[--list->count] : NULL;
}

static size_t uncut_bytes(void)
{
    return (uintptr_t)model.uncut_end - (uintptr_t)model.uncut_start;
}

static bool is_off_boundary(size_t size)
{
    return size % 16 == 0 && (uintptr_t)model.uncut_start % 16 != 0;
}

static void cut_onto_list(size_t size)
{
    push(size, model.uncut_start);
    model.uncut_start += size;
}

static char *ask(size_t bytes, const char *why)
{
    return expect_call((struct upstream_call){.kind = CALL_ALLOCATE, .bytes = bytes}, why);
}

static bool ask_for_chunk(size_t size, const char *why)
{
    const size_t bytes =
        2 * size * REFILL_BLOCKS + rounded(model.heap_bytes / GROWTH_DIVISOR, STEP);
    char *const region = ask(header_size + bytes, why);
    if (region == NULL)
        return false;
    model.uncut_start = region + header_size;
    model.uncut_end = model.uncut_start + bytes;
    model.heap_bytes += bytes;
    chunks.at = with_room(chunks.at, &chunks.room, chunks.count + 1, sizeof *chunks.at);
    chunks.at[chunks.count++] = (struct model_chunk){model.uncut_start, bytes, 0};
    return true;
}

static bool scavenge(size_t size)
{
    while (size <= LARGEST_SMALL && list_of(size)->count == 0)
        size += STEP;
    if (size > LARGEST_SMALL)
        return false;
    model.uncut_start = pop(size);
    model.uncut_end = model.uncut_start + size;
    return true;
}

/* Puts blocks on an empty list, so that they come out in address order. */
static void stock(size_t size)
{
    while (uncut_bytes() < size + (is_off_boundary(size) ? STEP : 0)) {
        if (uncut_bytes() != 0 && is_off_boundary(uncut_bytes()))
            cut_onto_list(STEP);
        if (uncut_bytes() != 0)
            cut_onto_list(uncut_bytes());
        if (!ask_for_chunk(size, "with no room left to cut a block,") && !scavenge(size) &&
            !ask_for_chunk(size, "with no block large enough to scavenge,"))
            return;
    }
    if (is_off_boundary(size))
        cut_onto_list(STEP);
    const size_t count = least_of(REFILL_BLOCKS, uncut_bytes() / size);
    for (size_t i = count; i > 0; i--)
        push(size, model.uncut_start + (i - 1) * size);
    model.uncut_start += count * size;
}

static char *model_allocate(size_t bytes)
{
    if (!is_small(bytes))
        return ask(bytes, "for a large block");
    const size_t size = rounded(bytes, STEP);
    if (list_of(size)->count == 0)
        stock(size);
    char *const block = pop(size);
    if (block != NULL)
        chunk_of(block)->live_blocks++;
    return block;
}

static void model_free(char *p, size_t bytes)
{
    if (!is_small(bytes)) {
        expect_call((struct upstream_call){CALL_DEALLOCATE, p, bytes, 0, NULL},
                    "when a large block is freed");
        return;
    }
    chunk_of(p)->live_blocks--;
    push(rounded(bytes, STEP), p);
}

static char *model_resize(char *p, size_t old_bytes, size_t bytes)
{
    if (!is_small(old_bytes) && !is_small(bytes) && !(tested.options & POOL_NO_REALLOCATE))
        return expect_call((struct upstream_call){CALL_REALLOCATE, p, old_bytes, bytes, NULL},
                           "when a large block stays large");
    if (is_small(old_bytes) && rounded(old_bytes, STEP) == rounded(bytes, STEP))
        return p;
    char *const moved = model_allocate(bytes);
    if (moved != NULL)
        model_free(p, old_bytes);
    return moved;
}

static void model_trim(void)
{
    for (struct model_list *list = model.lists; list != model.lists + LISTS; list++) {
        size_t kept = 0;
        for (size_t i = 0; i < list->count; i++)
            if (chunk_of(list->blocks[i])->live_blocks != 0)
                list->blocks[kept++] = list->blocks[i];
        list->count = kept;
    }
    if (uncut_bytes() != 0 && chunk_of(model.uncut_start)->live_blocks == 0)
        model.uncut_start = model.uncut_end = NULL;
    size_t kept = 0;
    for (size_t i = 0; i < chunks.count; i++) {
        const struct model_chunk chunk = chunks.at[i];
        if (chunk.live_blocks != 0) {
            chunks.at[kept++] = chunk;
            continue;
        }
        expect_call((struct upstream_call){CALL_DEALLOCATE, chunk.start - header_size,
                                           header_size + chunk.bytes, 0, NULL},
                    "when a wholly free chunk is trimmed");
        model.heap_bytes -= chunk.bytes;
    }
    chunks.count = kept;
}

/* ---- Following the library ---- */

void model_follow_request(const struct block *resized, size_t bytes, const char *span)
{
    if (!upstream_log.on)
        return;
    const char *const due =
        resized != NULL ? model_resize(resized->p, resized->bytes, bytes) : model_allocate(bytes);
    expect_no_more_calls();
    if (span != due)
        DIFFERS("a request for %zu bytes got %s, but should get %s", bytes, place_of(span),
                place_of(due));
}

void model_follow_free(char *span, size_t bytes)
{
    if (upstream_log.on)
        model_free(span, bytes);
    expect_no_more_calls();
}

void model_follow_trim(void)
{
    if (upstream_log.on)
        model_trim();
    expect_no_more_calls();
}

NO_SANITIZE void model_compare(const struct heap_walk *walk)
{
    if (upstream_log.on &&
        (walk->heap_bytes != model.heap_bytes || walk->uncut_bytes != uncut_bytes()))
        DIFFERS("the heap is %zu bytes with %zu uncut, but should be %zu with %zu",
                walk->heap_bytes, walk->uncut_bytes, model.heap_bytes, uncut_bytes());
    for (size_t c = 0; c < LISTS && upstream_log.on; c++) {
        const struct model_list *const list = &model.lists[c];
        const char *const head = list->count != 0 ? list->blocks[list->count - 1] : NULL;
        if (walk->listed[c] != list->count || walk->heads[c] != head)
            DIFFERS("the list of %zu bytes has %zu blocks from %s, but should have %zu from %s",
                    (c + 1) * STEP, walk->listed[c], place_of(walk->heads[c]), list->count,
                    place_of(head));
    }
}
