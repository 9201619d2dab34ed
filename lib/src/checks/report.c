/* Words for the program's mistakes: what was passed, what was expected, and whatever stacks a tool
 * can add. A report ends in abort(), before the pool is changed, so a debugger stops right there.
 */
#include "report.h"

#include "../base/say.h"

#include <time.h>

enum { MOST_LEAKS_SHOWN = 10 };

/* What the program has printed shows how far it got. */
static _Noreturn void stop(void)
{
    if (ftrylockfile(stdout) == 0)
        (void)fflush(stdout);
    abort();
}

static _Noreturn void stop_here(void)
{
    const tool_set tools = tools_present();
    if (tools_track_blocks(tools)) {
        tools_print_stack(tools);
    } else {
        struct stack stack;
        sgi_stack_unwind(&stack, __builtin_return_address(0));
        sgi_stack_print("found", &stack);
    }
    stop();
}

static void print_stacks(tool_set tools, const struct entry *entry)
{
    if (tools_track_blocks(tools))
        tools_describe(tools, block_of(entry));
    sgi_stack_print("freed", entry->freed_at);
    sgi_stack_print("allocated", entry->allocated_at);
}

/* For example: "0x4a8 is 0 bytes after a live block of size 24 at 0x490". */
static void say_position(const char *prefix, const char *p, const struct entry *entry)
{
    const char *const block = block_of(entry);
    const char *const end = block + entry->bytes;
    const char *const relation = p < block ? "before" : p < end ? "inside" : "after";
    const ptrdiff_t distance = p < block ? block - p : p < end ? p - block : p - end;
    sgi_say("%s%p is %td bytes %s a %s block of size %zu at %p", prefix, (const void *)p, distance,
            relation, entry->freed ? "freed" : "live", entry->bytes, (const void *)block);
}

/* `p` is the start of a live block, but the caller got something about it wrong. */
static void say_mismatch(const sgi_pool *pool, const char *what, size_t bytes, size_t align,
                         const struct entry *entry, const struct ledger *owner)
{
    if (owner != pool->ledger)
        sgi_say("wrong pool: %s in pool %p, but the block belongs to pool %p", what,
                (const void *)pool, (void *)address_of(owner->pool));
    else if (bytes != entry->bytes)
        sgi_say("wrong size: %s, but the block has size %zu", what, entry->bytes);
    else
        sgi_say("wrong alignment: %s and alignment %zu, but the block has alignment %zu", what,
                align, entry->align);
}

void sgi_report_bad_block(const sgi_pool *pool, const char *call, void *p, size_t bytes,
                          size_t align)
{
    char what[96];
    (void)snprintf(what, sizeof what, "%s of %p with size %zu", call, p, bytes);
    pthread_mutex_lock(&sgi_ledgers_lock);
    const struct ledger *owner = NULL;
    const struct entry *const entry = sgi_ledger_search(p, &owner);
    if (entry == NULL) {
        /* Blocks that malloc guards have no quarantine, so the ledger forgets them at once. */
        sgi_say("%sforeign pointer: %s, but pool %p has no such block; it came from elsewhere, or "
                "was freed already",
                pool->use_malloc ? "double free or " : "", what, (const void *)pool);
        tools_describe(pool->tools, p);
    } else if (p != block_of(entry)) {
        sgi_say("interior pointer: %s, but that is not the start of a block", what);
        say_position("", p, entry);
    } else if (entry->freed) {
        sgi_say("%s: %s, but that block of size %zu was freed already",
                strcmp(call, "free") == 0 ? "double free" : "use after free", what, entry->bytes);
    } else {
        say_mismatch(pool, what, bytes, align, entry, owner);
    }
    if (entry != NULL) {
        const bool invalid = entry->freed || p != block_of(entry);
        if (invalid && tools_track_blocks(pool->tools))
            tools_invalid_free(pool->tools, p);
        else
            print_stacks(pool->tools, entry);
    }
    pthread_mutex_unlock(&sgi_ledgers_lock);
    stop_here();
}

/* No block has size 0, so this much can be said at every check level. */
void sgi_report_size_zero(const sgi_pool *pool, const char *call, void *p)
{
    if (pool->ledger != NULL)
        sgi_report_bad_block(pool, call, p, 0, 1);
    sgi_say("wrong size: %s of %p with size 0, but a block has at least 1 byte", call, p);
    stop_here();
}

void sgi_report_damage(const sgi_pool *pool, const struct entry *entry, const char *at)
{
    const char *const kind = entry->freed           ? "write after free: "
                             : at < block_of(entry) ? "write before the start: "
                                                    : "write past the end: ";
    say_position(kind, at, entry);
    print_stacks(pool->tools, entry);
    stop_here();
}

static void say_leaked(tool_set tools, const struct entry *entry)
{
    sgi_say("leaked a block of size %zu at %p", entry->bytes, (void *)block_of(entry));
    print_stacks(tools, entry);
}

void sgi_report_leaks(const sgi_pool *pool)
{
    const struct table *const blocks = &pool->ledger->blocks;
    sgi_say("leak: pool %p is destroyed with %zu live block%s, but should have none",
            (const void *)pool, blocks->count, blocks->count == 1 ? "" : "s");
    const struct entry *entry = NULL;
    for (size_t shown = 0; shown < smaller(blocks->count, MOST_LEAKS_SHOWN); shown++) {
        entry = sgi_table_next(blocks, entry);
        say_leaked(pool->tools, entry);
    }
    stop_here();
}

void sgi_report_lost(const struct entry *const *lost, size_t count)
{
    sgi_say("leak: the program ends with no pointer to %zu live block%s", count,
            count == 1 ? "" : "s");
    for (size_t i = 0; i < smaller(count, MOST_LEAKS_SHOWN); i++)
        say_leaked(0, lost[i]);
    stop();
}

void sgi_report_default_destroyed(void)
{
    sgi_say("wrong pool: sgi_pool_destroy of the default pool, but it takes only a created one");
    stop_here();
}

/* A tool that knows only the chunk has reported an address: add the block. */
static void explain_report(const char *report)
{
    (void)report;
    /* Another thread may be growing a ledger. But if the fault is in code that holds the lock, say
     * nothing rather than hang. */
    enum { PATIENCE_SECONDS = 5 };
    const struct timespec deadline = {.tv_sec = time(NULL) + PATIENCE_SECONDS};
    if (pthread_mutex_timedlock(&sgi_ledgers_lock, &deadline) != 0)
        return;
    const char *const p = tools_reported_address();
    const struct ledger *owner = NULL;
    const struct entry *const entry = sgi_ledger_search(p, &owner);
    if (entry != NULL && entry->front_bytes != 0) {
        const bool inside = lies_in(p, block_of(entry), entry->bytes);
        sgi_say("the region above is the pool's own; this is the block in it:");
        say_position(entry->freed          ? "use after free: "
                     : inside              ? "use of spare capacity or other poisoned bytes: "
                     : p < block_of(entry) ? "access before the start: "
                                           : "access past the end: ",
                     p, entry);
        print_stacks(0, entry);
    }
    pthread_mutex_unlock(&sgi_ledgers_lock);
}

/* Early, so that a program that wants the slot for itself gets it. */
AT_START static void start_explaining(void)
{
    tools_after_report(explain_report);
}
