/* See names.h. */
#include "names.h"

#include "../scheduler/scheduler.h"
#include "marks.h"
#include "request.h"
#include "subject.h"

static struct name {
    struct block *blocks;
    bool is_locked;
} * names;
static struct block *unnamed;
static size_t name_count, name_room;

void names_start(size_t count)
{
    name_count = count;
    names = with_room(names, &name_room, count, sizeof *names);
    memset(names, 0, count * sizeof *names);
    uses_slack = false;
    trace_choice = 0;
}

NO_SANITIZE bool names_lock(const struct op *op)
{
    if (!is_name(grammar[op->code].args[0]))
        return true;
    const bool was_locked = names[op->args[0]].is_locked;
    names[op->args[0]].is_locked = true;
    return !was_locked;
}

NO_SANITIZE void names_unlock(const struct op *op)
{
    if (is_name(grammar[op->code].args[0]))
        names[op->args[0]].is_locked = false;
}

/* ---- What the subject's promises allow ---- */

NO_SANITIZE static inline bool is_own(const struct block *block)
{
    return !block->busy && !block->away && !is_under_mark(block) &&
           (!subject.owner_frees || block->thread == thread_serial);
}

/* Under stack_order the list of live blocks is the stack. This frees all above the block, if it
 * can. */
static bool bring_to_top(const struct block *block)
{
    if (scheduler_others_are_busy() || request_running() != NULL)
        return false;
    while (live.at[live.count - 1] != block && is_own(live.at[live.count - 1]))
        request_end(live.at[live.count - 1]);
    return live.at[live.count - 1] == block;
}

NO_SANITIZE static inline bool may_pass(const struct block *block)
{
    if (block->p == NULL)
        return !block->busy;
    return is_own(block) && (!subject.stack_order || bring_to_top(block));
}

/* Frees every `step`th block, from the first on. */
NO_SANITIZE static void free_some(struct block **place, size_t step)
{
    for (size_t i = 0; *place != NULL; i++) {
        struct block *const block = *place;
        if (i % step != 0 || !may_pass(block)) {
            place = &block->next;
            continue;
        }
        *place = block->next;
        request_free(block);
    }
}

NO_SANITIZE void names_free_all(void)
{
    for (size_t i = 0; i < name_count; i++)
        free_some(&names[i].blocks, 1);
    free_some(&unnamed, 1);
}

/* Other threads may be at work, so this leaves the names as they are. */
void names_free_own(void)
{
    for (size_t i = live.count; i-- > 0; i = least_of(i, live.count))
        if (may_pass(live.at[i]))
            request_end(live.at[i]);
}

/* ---- The operations ---- */

void names_keep(size_t name, struct block *block)
{
    names[name].blocks = block;
}

struct block *names_take(size_t name)
{
    struct block *const block = names[name].blocks;
    if (block == NULL || block->p == NULL || !may_pass(block))
        return NULL;
    names[name].blocks = NULL;
    return block;
}

void names_keep_unnamed(struct block *block)
{
    if (block != NULL) {
        block->next = unnamed;
        unnamed = block;
    }
}

NO_SANITIZE void op_alloc(const size_t *args)
{
    names[args[0]].blocks = request_block((struct block){.bytes = args[1], .align = 1});
}

void op_aligned(const size_t *args)
{
    names[args[0]].blocks = request_block(
        (struct block){.family = &aligned_family, .bytes = args[1], .align = args[2]});
}

/* It stops at the first failure. The name holds nothing until then, so a handler cannot free a
 * part of it. */
NO_SANITIZE void names_keep_run(const size_t *args, const struct family *family)
{
    struct block *first = NULL, **place = &first;
    for (size_t i = 0; i < args[1]; i++, place = &(*place)->next) {
        *place = request_block((struct block){.family = family, .bytes = args[2], .align = 1});
        if (*place == NULL)
            break;
    }
    names[args[0]].blocks = first;
}

void op_run(const size_t *args)
{
    names_keep_run(args, &plain_family);
}

/* With no block, the old size is nonsense, which a subject that takes NULL must ignore. */
void op_realloc(const size_t *args)
{
    struct block **const place = &names[args[0]].blocks;
    if (*place == NULL)
        *place = block_new(&(struct block){.family = &plain_family, .bytes = 24, .align = 1});
    if (may_pass(*place))
        request_resize(*place, args[1]);
}

/* Once it has been resized it is a plain block, and this goes on to serve for it. */
void op_realloc_aligned(const size_t *args)
{
    struct block *const block = names[args[0]].blocks;
    if (subject.resizes_aligned && block != NULL && block->p != NULL && block->next == NULL &&
        block->family->reallocate != NULL && may_pass(block))
        request_resize(block, args[1]);
}

NO_SANITIZE void op_free(const size_t *args)
{
    free_some(&names[args[0]].blocks, 1);
}

void op_thin(const size_t *args)
{
    free_some(&names[args[0]].blocks, args[1]);
}

void op_usable(const size_t *args)
{
    (void)args;
    uses_slack = subject.usable_size != NULL;
}

/* To wrap a tag takes an exact count of calls, which chance would seldom hit. So this goes on until
 * the word that a preempted thread is about to swap has its old value again. */
void op_churn(const size_t *args)
{
    for (size_t i = 0; i < args[0] && scheduler_has_pending_swap(false); i++) {
        if (scheduler_has_pending_swap(true))
            return;
        struct block *const block = request_block((struct block){.bytes = args[1], .align = 1});
        if (block == NULL || scheduler_has_pending_swap(true) || !may_pass(block)) {
            names_keep_unnamed(block);
            return;
        }
        request_free(block);
    }
}
