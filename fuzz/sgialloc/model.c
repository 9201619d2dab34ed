/* See model.h. Where the library chains blocks and counts free bytes, this keeps arrays and counts
 * live blocks, so that the two are unlikely to share a slip. */
#include "model.h"

struct model model;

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
    header_size = header_bytes;
    model.heap_bytes = chunks.count = 0;
    model.uncut_start = model.uncut_end = NULL;
    for (size_t i = 0; i < LISTS; i++)
        model.lists[i].count = 0;
}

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
    return upstream_expect((struct upstream_call){.kind = CALL_ALLOCATE, .bytes = bytes}, why);
}

static bool ask_for_chunk(size_t size, const char *why)
{
    const size_t bytes = 2 * size * 20 + rounded(model.heap_bytes / 16, STEP);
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

/* Puts up to 20 blocks on an empty list, so that they come out in address order. */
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
    const size_t count = least_of(20, uncut_bytes() / size);
    for (size_t i = count; i > 0; i--)
        push(size, model.uncut_start + (i - 1) * size);
    model.uncut_start += count * size;
}

static bool is_large(size_t bytes)
{
    return bytes > LARGEST_SMALL || (world.options & POOL_USE_MALLOC);
}

char *model_allocate(size_t bytes)
{
    if (is_large(bytes))
        return ask(bytes, "for a large block");
    const size_t size = rounded(bytes, STEP);
    if (list_of(size)->count == 0)
        stock(size);
    char *const block = pop(size);
    if (block != NULL)
        chunk_of(block)->live_blocks++;
    return block;
}

void model_free(char *p, size_t bytes)
{
    if (is_large(bytes)) {
        upstream_expect((struct upstream_call){CALL_DEALLOCATE, p, bytes, 0, NULL},
                        "when a large block is freed");
        return;
    }
    chunk_of(p)->live_blocks--;
    push(rounded(bytes, STEP), p);
}

char *model_resize(char *p, size_t old_bytes, size_t bytes)
{
    if (is_large(old_bytes) && is_large(bytes) && !(world.options & POOL_NO_REALLOCATE))
        return upstream_expect((struct upstream_call){CALL_REALLOCATE, p, old_bytes, bytes, NULL},
                               "when a large block stays large");
    if (!is_large(old_bytes) && rounded(old_bytes, STEP) == rounded(bytes, STEP))
        return p;
    char *const moved = model_allocate(bytes);
    if (moved != NULL)
        model_free(p, old_bytes);
    return moved;
}

void model_trim(void)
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
        upstream_expect((struct upstream_call){CALL_DEALLOCATE, chunk.start - header_size,
                                               header_size + chunk.bytes, 0, NULL},
                        "when a wholly free chunk is trimmed");
        model.heap_bytes -= chunk.bytes;
    }
    chunks.count = kept;
}
