/* `damage`: breaks the pool in each way that its present state allows, one at a time. Each time
 * sgi_pool_check must name the damage, which is then undone. */
#include "tested.h"

#include "../interpreter/shadow.h"

#include "../../lib/src/cache/cache.h"
#include "../../lib/src/checks/ledger.h"
#include "../../lib/src/levels/chunk.h"

static void expect_named(const char *damage, const char *words)
{
    const char *const complaint = sgi_pool_check(tested.pool);
    if (complaint == NULL || strstr(complaint, words) == NULL)
        broken("self-check", "with %s, sgi_pool_check should say '%s', but says: %s", damage, words,
               complaint != NULL ? complaint : "nothing");
}

static void try_size(size_t *field, size_t wrong, const char *damage, const char *words)
{
    const size_t right = *field;
    *field = wrong;
    expect_named(damage, words);
    *field = right;
}

static void try_word(void *at, const char *wrong, const char *damage, const char *words)
{
    const char *const right = shadow_peek(at);
    shadow_poke(at, wrong);
    expect_named(damage, words);
    shadow_poke(at, right);
}

static char *end_of(struct chunk *chunk)
{
    return chunk_start(chunk) + chunk->bytes;
}

static void damage_heap(sgi_pool *pool)
{
    try_size(&pool->heap_bytes, pool->heap_bytes + 1, "heap_bytes too high", "hold less");
    if (pool->chunks == NULL)
        return;
    try_size(&pool->heap_bytes, pool->heap_bytes - 1, "heap_bytes too low", "hold more");
    try_size(&pool->chunks->bytes, 0, "a chunk of no size", "header is damaged");
    try_word(&pool->chunks->older, (char *)pool + 1, "a stray chunk link", "header is damaged");
    try_word(&pool->chunks->older, (char *)pool, "a stray chunk link", "header is damaged");
    if (pool->depot != NULL)
        try_size(&pool->chunks->free_bytes, pool->chunks->free_bytes + STEP,
                 "a wrong count of free bytes", "map disagrees");
    if (pool->uncut_bytes == 0)
        return;
    const size_t to_end = (size_t)(end_of(sgi_chunk_of(pool, NULL, pool->uncut)) - pool->uncut);
    try_size(&pool->uncut_bytes, to_end + 1, "too long an uncut part", "uncut part is not inside");
    try_word(&pool->uncut, (char *)pool, "a stray uncut part", "uncut part is not inside");
}

/* `link` holds the address of a free block of this size. */
static void damage_link(sgi_pool *pool, void *link, size_t size)
{
    char *const start = chunk_start(pool->chunks);
    try_word(link, (char *)pool, "a link out of the heap", "not inside a chunk");
    try_word(link, end_of(pool->chunks) - size + 1, "a link to a chunk's end",
             "not inside a chunk");
    try_word(link, start + (size % 16 == 0 ? STEP : STEP / 2), "a crooked link", "misaligned");
    if (size % 16 == 0 || pool->uncut_bytes < size + STEP)
        return;
    try_word(link, pool->uncut + STEP, "a link into the uncut part", "overlaps the uncut");
    if (size > STEP && pool->uncut > start)
        try_word(link, pool->uncut - STEP, "a link just before the uncut part",
                 "overlaps the uncut");
}

static void damage_list(sgi_pool *pool, size_t c)
{
    char *const block = pool->lists[c];
    if (block == NULL)
        return;
    damage_link(pool, &pool->lists[c], (c + 1) * STEP);
    try_word(block, block, "a block that links to itself", "cycle");
    /* Only a chunk with no other owner has too few bytes for this. */
    if (pool->lists[0] == NULL && live.count == 0 && !tested.cached && pool->ledger == NULL)
        try_word(&pool->lists[0], block, "a block on two lists", "twice");
}

static void damage_batch(void **blocks, size_t count, size_t size)
{
    for (size_t i = 0; i < count; i++)
        damage_link(tested.pool, &blocks[i], size);
    if (count > 1)
        try_word(blocks, blocks[1], "a block in a batch twice", "a block twice");
}

static void damage_caches(void)
{
    for (size_t c = 0; c < LISTS; c++) {
        const struct batch stock = central_list(tested.pool->depot, c)->stock;
        const struct batch bin = cached_blocks(tested.pool, c);
        damage_batch(stock.blocks, stock.count, (c + 1) * STEP);
        damage_batch(bin.blocks, bin.count, (c + 1) * STEP);
    }
}

/* Memcheck would have seen these writes, so under it the library keeps no pattern. */
static void damage_patterns(const sgi_pool *pool)
{
    if (tools_see_every_write(pool->tools))
        return;
    for (size_t i = 0; i < live.count; i++) {
        const struct block *const block = live.at[i];
        try_word(block->p - sizeof(void *), NULL, "a write before a block", "red zone");
        try_word(block->p + block->bytes, NULL, "a write after a block", "red zone");
    }
    if (pool->ledger->small.oldest != NULL)
        try_word(block_of(pool->ledger->small.oldest), NULL, "a write after free", "freed block");
}

void op_damage(const size_t *args)
{
    (void)args;
    sgi_pool *const pool = tested.pool;
    damage_heap(pool);
    for (size_t c = 0; c < LISTS; c++)
        damage_list(pool, c);
    if (tested.cached)
        damage_caches();
    if (tested.checks == CHECKS_FULL)
        damage_patterns(pool);
}
