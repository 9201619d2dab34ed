/* Words for the program's mistakes: what was passed, what was expected, and whatever stacks a tool
 * can add. A report comes before the pool is changed. */
#include "report.h"

#include "../base/say.h"

enum { MOST_LEAKS_SHOWN = 10 };

/* ---- The end of a report ---- */

/* `caller` is NULL at exit, where no line of the program is to blame. */
_Noreturn static void stop_with(struct summary summary)
{
    if (summary.caller == NULL && summary.found == NULL && !summary.is_leak)
        sgi_say("found here: at exit");
    (void)sgi_hooks.sum_up(summary);
    abort();
}

/* An observer expects a report to be the end. */
void sgi_report_end(const sgi_pool *pool, const char *kind, const void *caller)
{
    if (!sgi_hooks.sum_up((struct summary){.kind = kind, .caller = caller}) ||
        !tools_track_blocks(pool->tools))
        abort();
}

/* Memcheck shows a mistake once for each place, and so do we. */
static bool was_reported(const void *caller)
{
    enum { REMEMBERED = 256 };
    static const void *callers[REMEMBERED];
    static size_t count;
    for (size_t i = 0; i < smaller(count, REMEMBERED); i++)
        if (callers[i] == caller)
            return true;
    callers[count++ % REMEMBERED] = caller;
    return false;
}

/* ---- A block ---- */

static void print_stacks(tool_set tools, const struct entry *entry)
{
    if (tools_track_blocks(tools) || is_passthrough(entry))
        tools_describe(tools, block_of(entry));
    sgi_hooks.print_stack("freed", entry->freed_at);
    sgi_hooks.print_stack("allocated", entry->allocated_at);
}

void sgi_say_position(const char *kind, const char *p, const struct entry *entry)
{
    const char *const block = block_of(entry);
    const char *const end = block + entry->bytes;
    const char *const relation = p < block ? "before" : p < end ? "inside" : "after";
    const ptrdiff_t distance = p < block ? block - p : p < end ? p - block : p - end;
    sgi_say("%s%s%p is %td bytes %s a %s block of size %zu at %p", kind, *kind != '\0' ? ": " : "",
            (const void *)p, distance, relation, entry->freed ? "freed" : "live", entry->bytes,
            (const void *)block);
}

void sgi_report_position(const char *kind, const char *p, const struct entry *entry)
{
    sgi_say_position(kind, p, entry);
    print_stacks(0, entry);
}

/* ---- A wrong claim ---- */

/* The claim is about the start of a live block, but gets something about it wrong. */
static const char *say_mismatch(const sgi_pool *pool, const char *what, const struct claim *claim,
                                const struct entry *entry, const struct ledger *owner)
{
    if (owner != pool->ledger) {
        sgi_say("wrong pool: %s in pool %p, but the block belongs to pool %p", what,
                (const void *)pool, (void *)address_of(owner->pool));
        return "wrong pool";
    }
    if (claim->unsized != entry->unsized) {
        sgi_say("wrong family: %s, but that block of size %zu came from a call of <sgi/%s.h>", what,
                entry->bytes, entry->unsized ? "malloc" : "alloc");
        return "wrong family";
    }
    if (claim->bytes != entry->bytes) {
        sgi_say("wrong size: %s, but the block has size %zu", what, entry->bytes);
        return "wrong size";
    }
    sgi_say("wrong alignment: %s and alignment %zu, but the block has alignment %zu", what,
            claim->align, entry->align);
    return "wrong alignment";
}

/* A pass-through pool has no quarantine, so its ledger forgets a block at once. */
static const char *say_unknown(const sgi_pool *pool, const char *what, void *p)
{
    const bool maybe_freed = pool->passthrough && tools_track_blocks(pool->tools);
    const char *const kind = maybe_freed ? "double free or foreign pointer" : "foreign pointer";
    sgi_say("%s: %s, but pool %p has no such block; it came from elsewhere, or was freed already",
            kind, what, (const void *)pool);
    if (!tools_track_blocks(pool->tools))
        tools_describe(pool->tools, p);
    return kind;
}

/* The claim is about a known block, but not about the start of a live one. */
static const char *say_invalid(const char *what, const struct claim *claim,
                               const struct entry *entry)
{
    if (claim->p != block_of(entry)) {
        sgi_say("interior pointer: %s, but that is not the start of a block", what);
        sgi_say_position("", claim->p, entry);
        return "interior pointer";
    }
    const char *const kind = strcmp(claim->call, "free") == 0 ? "double free" : "use after free";
    sgi_say("%s: %s, but that block of size %zu was freed already", kind, what, entry->bytes);
    return kind;
}

struct mistake sgi_report_bad_block(const sgi_pool *pool, const struct claim *claim)
{
    if (tools_track_blocks(pool->tools) && was_reported(claim->caller))
        return (struct mistake){NULL, false};
    char what[96];
    if (claim->unsized)
        (void)snprintf(what, sizeof what, "%s of %p with no size", claim->call, claim->p);
    else
        (void)snprintf(what, sizeof what, "%s of %p with size %zu", claim->call, claim->p,
                       claim->bytes);
    pthread_mutex_lock(&sgi_ledgers_lock);
    const struct ledger *owner = NULL;
    const struct entry *const entry = sgi_ledger_search(claim->p, &owner);
    struct mistake mistake = {.foreign = entry == NULL};
    if (entry == NULL) {
        mistake.kind = say_unknown(pool, what, claim->p);
    } else if (entry->freed || claim->p != block_of(entry)) {
        mistake.kind = say_invalid(what, claim, entry);
    } else {
        mistake.kind = say_mismatch(pool, what, claim, entry, owner);
    }
    if (entry != NULL && !tools_track_blocks(pool->tools))
        print_stacks(pool->tools, entry);
    pthread_mutex_unlock(&sgi_ledgers_lock);
    return mistake;
}

/* ---- What is found after the faulty call ---- */

void sgi_report_damage(const sgi_pool *pool, const struct entry *entry, const char *at)
{
    const char *const kind = entry->freed           ? "write after free"
                             : at < block_of(entry) ? "write before the start"
                                                    : "write past the end";
    sgi_report_position(kind, at, entry);
    stop_with((struct summary){
        .kind = kind, .caller = pool->ledger->caller, .origin = entry->allocated_at});
}

/* The stack that a tool has kept of the free of a block from malloc; it may be empty. */
static void stack_of_free(struct stack *stack, void *p)
{
    void *calls[MOST_FRAMES];
    const size_t count = tools_free_stack(p, calls, MOST_FRAMES);
    stack->count = 0;
    for (size_t i = 1; i < count; i++)
        stack->frames[stack->count++] = key_of((uintptr_t)calls[i] + 1);
}

/* If the address is in use again, the tool's stacks are those of the new block. */
void sgi_report_given_to_libc(const sgi_pool *pool, const struct entry *entry, const void *caller)
{
    sgi_say("wrong family: the block of size %zu at %p was given to free or realloc, but it "
            "belongs to pool %p",
            entry->bytes, (void *)block_of(entry), (const void *)pool);
    if (caller != NULL)
        stop_with((struct summary){.kind = "wrong family", .caller = caller});
    struct stack freed;
    tools_describe(pool->tools, block_of(entry));
    stack_of_free(&freed, block_of(entry));
    stop_with((struct summary){.kind = "wrong family", .found = &freed});
}

static void say_leaked(tool_set tools, const struct entry *entry, const char *remark)
{
    sgi_say("leaked a block of size %zu at %p%s", entry->bytes, (void *)block_of(entry), remark);
    print_stacks(tools, entry);
}

void sgi_report_leaks(const sgi_pool *pool, const void *caller)
{
    const struct table *const blocks = &pool->ledger->blocks;
    sgi_say("leak: pool %p is destroyed with %zu live block%s, but should have none",
            (const void *)pool, blocks->count, blocks->count == 1 ? "" : "s");
    const struct entry *const first = sgi_table_next(blocks, NULL), *entry = first;
    for (size_t shown = 0; shown < smaller(blocks->count, MOST_LEAKS_SHOWN); shown++) {
        say_leaked(pool->tools, entry, "");
        entry = sgi_table_next(blocks, entry);
    }
    TOOLS_SHOW_STACK();
    stop_with((struct summary){
        .kind = "leak", .caller = caller, .origin = first->allocated_at, .is_leak = true});
}

void sgi_report_lost(const struct entry *const *lost, size_t heads, size_t count)
{
    sgi_say("leak: the program ends with no pointer to %zu live block%s", count,
            count == 1 ? "" : "s");
    for (size_t i = 0; i < smaller(count, MOST_LEAKS_SHOWN); i++)
        say_leaked(0, lost[i], i < heads ? "" : ", which only leaked blocks point to");
    stop_with((struct summary){.kind = "leak", .origin = lost[0]->allocated_at, .is_leak = true});
}
