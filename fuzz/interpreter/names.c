/* See names.h. */
#include "names.h"

#include "request.h"

static struct block **names, *unnamed;
static size_t name_count, name_room;

void names_start(size_t count)
{
    name_count = count;
    names = with_room(names, &name_room, count, sizeof(void *));
    memset(names, 0, count * sizeof(void *));
}

/* Frees every `step`th block, from the first on. */
static void free_some(struct block **place, size_t step)
{
    for (size_t i = 0; *place != NULL; i++) {
        struct block *const block = *place;
        if (i % step != 0 || block->busy) {
            place = &block->next;
            continue;
        }
        *place = block->next;
        request_free(block);
    }
}

void names_free_all(void)
{
    for (size_t i = 0; i < name_count; i++)
        free_some(&names[i], 1);
    free_some(&unnamed, 1);
}

void names_keep(size_t name, struct block *block)
{
    names[name] = block;
}

void names_keep_unnamed(struct block *block)
{
    if (block != NULL) {
        block->next = unnamed;
        unnamed = block;
    }
}

void op_alloc(const size_t *args)
{
    names[args[0]] = request_block((struct block){.bytes = args[1], .align = 1});
}

void op_aligned(const size_t *args)
{
    names[args[0]] = request_block(
        (struct block){.family = &aligned_family, .bytes = args[1], .align = args[2]});
}

/* It stops at the first failure. The name holds nothing until then, so a handler cannot free a
 * part of it. */
void op_run(const size_t *args)
{
    struct block *first = NULL, **place = &first;
    for (size_t i = 0; i < args[1]; i++, place = &(*place)->next) {
        *place = request_block((struct block){.bytes = args[2], .align = 1});
        if (*place == NULL)
            break;
    }
    names[args[0]] = first;
}

/* With no block, the old size is nonsense, which a subject that takes NULL must ignore. */
void op_realloc(const size_t *args)
{
    struct block **const place = &names[args[0]];
    if (*place == NULL)
        *place = block_new(&(struct block){.family = &plain_family, .bytes = 24, .align = 1});
    request_resize(*place, args[1]);
}

void op_free(const size_t *args)
{
    free_some(&names[args[0]], 1);
}

void op_thin(const size_t *args)
{
    free_some(&names[args[0]], args[1]);
}
