/* A tool takes a stack when it hears of a block, and shows inlined calls too. So all that a tool
 * hears is said in the body of these functions, and a report has one frame of the library. */
#include "watched.h"

#include "../checks/checks.h"
#include "../checks/passthrough.h"
#include "../checks/report.h"
#include "call.h"

#define OWN_FRAME __attribute__((noinline))

/* ---- Full checks ---- */

NO_FRAME bool checked_attempts(struct call *call, bool zeroed, void **large_carrier)
{
    while (call->wanted.p == NULL && call_attempts(call)) {
        lock_pool(call->pool);
        call->wanted.p = sgi_checked_allocate(call->pool, &call->wanted, zeroed, large_carrier);
        unlock_pool(call->pool);
    }
    return call->wanted.p != NULL;
}

/* After a report that lets the program go on. A live block of this pool is then taken for what it
 * is, as memcheck does after a mismatched free. For any other pointer the result is NULL. */
static struct entry *correct_claim(const sgi_pool *pool, struct claim *claim)
{
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): the pointer is only a key */
    struct entry *const entry = ledger_find(pool->ledger, claim->p);
    if (entry == NULL || entry->freed)
        return NULL;
    claim->bytes = entry->bytes;
    claim->align = entry->align;
    claim->unsized = entry->unsized;
    return entry;
}

/* Takes the lock, and finds the entry of the claim. If there is none it unlocks, and returns 0. */
#define LOCK_AND_ACCEPT(entry, pool, claim)                                                        \
    do {                                                                                           \
        lock_pool(pool);                                                                           \
        (entry) = sgi_checked_accept(pool, claim);                                                 \
        if ((entry) != NULL)                                                                       \
            break;                                                                                 \
        REPORT_END(sgi_report_bad_block(pool, claim), pool, claim);                                \
        (entry) = correct_claim(pool, claim);                                                      \
        if ((entry) != NULL)                                                                       \
            break;                                                                                 \
        unlock_pool(pool);                                                                         \
        return 0;                                                                                  \
    } while (0)

/* Takes over a block of malloc's, or NULL. */
static void *enter_block(struct call *call, void *p)
{
    sgi_pool *const pool = call->pool;
    lock_pool(pool);
    call->wanted.p = p != NULL && sgi_ledger_reserve(pool->ledger) ? p : NULL;
    if (call->wanted.p != NULL) {
        sgi_passthrough_enter(pool, &call->wanted);
        pool->ledger->malloc_blocks++;
    }
    unlock_pool(pool);
    if (call->wanted.p == NULL)
        free(p);
    return call->wanted.p;
}

/* A resize always moves the block, so that any use of the old pointer shows. */
OWN_FRAME static void *sgi_whole_checked_call(sgi_pool *pool, void *old, size_t old_bytes,
                                              size_t bytes, size_t align, enum family family)
{
    MARK_READ(pool->tools, pool); /* it may have been destroyed */
    struct call call = THIS_CALL(pool, old, old_bytes, bytes, align, family != SIZED_CALL);
    struct entry *entry = NULL;
    if (old != NULL && bytes != 0) {
        LOCK_AND_ACCEPT(entry, pool, &call.old);
        call.old.bytes = entry->bytes;
        unlock_pool(pool);
    }
    /* The largest size also stands for a product that overflowed, which is only refused. */
    if (bytes > MAX_REQUEST && pool->ledger->malloc_from != 0 &&
        (family == UNSIZED_CALL || bytes != SIZE_MAX))
        TOOLS_SHOW_BAD_SIZE(bytes);
    if (!call_only_frees(&call)) {
        void *large_carrier = NULL;
        if (sgi_checked_leaves_to_malloc(pool, &call.wanted)) {
            /* NOLINTBEGIN(clang-analyzer-optin.portability.UnixAPI): sgi_malloc(0) is malloc(0) */
            while (call_attempts(&call) &&
                   !enter_block(&call, align > ANY_ALIGN        ? memalign(align, bytes)
                                       : family == ZEROING_CALL ? calloc(1, bytes)
                                                                : malloc(bytes)))
                continue;
            /* NOLINTEND(clang-analyzer-optin.portability.UnixAPI) */
        } else if (checked_attempts(&call, family == ZEROING_CALL, &large_carrier)) {
            MARK_CARRIER(pool->tools, large_carrier);
            MARK_HANDED_OUT(pool->tools, call.wanted.p, bytes);
            if (family == ZEROING_CALL && large_carrier != NULL)
                mark_written(pool->tools, call.wanted.p, bytes);
            else if (family == ZEROING_CALL)
                memset(call.wanted.p, 0, bytes);
        }
        if (call.wanted.p == NULL)
            return NULL;
        if (old != NULL)
            memcpy(call.wanted.p, old, smaller(call.old.bytes, bytes));
    }
    call_record(&call);
    if (old != NULL) {
        const int saved_errno = errno; /* the quarantine may give another block to the upstream */
        LOCK_AND_ACCEPT(entry, pool, &call.old);
        if (is_passthrough(entry))
            free(old);
        else
            MARK_TAKEN_BACK(pool->tools, old);
        sgi_checked_deallocate(pool, entry, &call.old);
        unlock_pool(pool);
        errno = saved_errno;
    }
    return call.wanted.p;
}

OWN_FRAME size_t sgi_checked_size(sgi_pool *pool, void *p)
{
    struct claim claim = {.p = p, .unsized = true, .call = "size query", .caller = CALLER};
    const struct entry *entry = NULL;
    LOCK_AND_ACCEPT(entry, pool, &claim);
    const size_t bytes = entry->bytes;
    unlock_pool(pool);
    return bytes;
}

/* ---- Straight to malloc ---- */

static void leave_no_pointer(volatile struct call *call)
{
    call->old.p = call->wanted.p = NULL;
    sgi_wipe_dead_frames();
}

/* NOLINTBEGIN(clang-analyzer-optin.portability.UnixAPI): sgi_malloc(0) is malloc(0) */
/* The ledger lets go of a block before malloc can give its address to another thread. */
OWN_FRAME static void *sgi_whole_passthrough_call(sgi_pool *pool, void *old, size_t old_bytes,
                                                  size_t bytes, size_t align, enum family family)
{
    MARK_READ(pool->tools, pool); /* it may have been destroyed */
    struct call call = THIS_CALL(pool, old, old_bytes, bytes, align, family != SIZED_CALL);
    bytes = larger(bytes, tools_least_block_bytes(pool->tools));
    if (old != NULL && !sgi_passthrough_accept(pool, &call.old)) {
        const struct mistake mistake = sgi_report_bad_block(pool, &call.old);
        /* If it came from operator new, the tool has a name of its own for that. */
        if (mistake.foreign && !tools_track_blocks(pool->tools))
            free(old);
        REPORT_END(mistake, pool, &call.old);
        lock_pool(pool);
        const bool is_live = correct_claim(pool, &call.old) != NULL;
        unlock_pool(pool);
        if (!is_live)
            return NULL;
    }
    if (call_only_frees(&call)) {
        const int saved_errno = errno;
        call_record(&call);
        sgi_passthrough_remove(pool, old);
        mark_called_from(pool->tools, CALLER);
        free(old);
        mark_call_over(pool->tools);
        errno = saved_errno;
        return NULL;
    }
    if (old != NULL && call.old.unsized && !tools_refuse_to_free(pool->tools, old))
        call.old.bytes = tools_usable_size(old);
    while (call.wanted.p == NULL && call_attempts(&call)) {
        sgi_passthrough_remove(pool, call.old.p);
        mark_called_from(pool->tools, CALLER);
        if (old != NULL)
            call.wanted.p = realloc(call.old.p, bytes);
        else if (align == 1)
            call.wanted.p = family == ZEROING_CALL ? calloc(1, bytes) : malloc(bytes);
        else if (posix_memalign(&call.wanted.p, larger(align, ANY_ALIGN), bytes) != 0)
            call.wanted.p = NULL;
        mark_call_over(pool->tools);
        sgi_passthrough_add(pool, call.wanted.p != NULL ? &call.wanted : &call.old);
    }
    if (call.wanted.p != NULL)
        call_record(&call);
    const table_key result = key_of((uintptr_t)call.wanted.p);
    if (tools_see_only_malloc_leaks(pool->tools))
        leave_no_pointer(&call);
    return address_of(result);
}
/* NOLINTEND(clang-analyzer-optin.portability.UnixAPI) */

OWN_FRAME size_t sgi_passthrough_size(sgi_pool *pool, void *p)
{
    const struct claim claim = {.p = p, .unsized = true, .call = "size query", .caller = CALLER};
    if (!sgi_passthrough_accept(pool, &claim))
        REPORT_END(sgi_report_bad_block(pool, &claim), pool, &claim);
    return tools_usable_size(p);
}

/* ---- Quick calls ---- */

/* Under a tool each access to memory is slow, and so are the record of a call and the lock. So a
 * plain allocation or a correct free in the default pool goes without the record, and without the
 * lock while there is one thread. All else goes the whole way, by a tail call. */

extern char __libc_single_threaded WEAK; /* NOLINT(bugprone-reserved-identifier): glibc's name */

NO_FRAME bool is_quick(const sgi_pool *pool, const void *old, size_t bytes, size_t align,
                       enum family family)
{
    return __atomic_load_n(&pool->quick, __ATOMIC_RELAXED) && align == 1 &&
           family != ZEROING_CALL && (old == NULL) == (bytes != 0) && bytes <= MAX_REQUEST;
}

NO_FRAME bool lock_if_threaded(sgi_pool *pool)
{
    const bool threaded = &__libc_single_threaded == NULL || !__libc_single_threaded;
    if (threaded)
        lock_pool(pool);
    return threaded;
}

NO_FRAME void unlock_if(sgi_pool *pool, bool locked)
{
    if (locked)
        unlock_pool(pool);
}

NO_FRAME struct entry *find_plain_block(const sgi_pool *pool, void *p, size_t bytes, bool unsized)
{
    struct entry *const entry = ledger_find(pool->ledger, p);
    const bool is_right = entry != NULL && !entry->freed && entry->unsized == unsized &&
                          (unsized || (entry->bytes == bytes && entry->align == 1));
    return is_right ? entry : NULL;
}

/* A function that makes a request can make no tail call, so these two end the quick one. */
OWN_FRAME static void *sgi_hand_out(void *p, size_t bytes)
{
    (void)bytes;
    MARK_HANDED_OUT(TOOL_MEMCHECK, p, bytes);
    return p;
}

OWN_FRAME static void *sgi_take_back(sgi_pool *pool, struct entry *entry, bool locked)
{
    MARK_TAKEN_BACK(TOOL_MEMCHECK, block_of(entry));
    sgi_checked_deallocate(pool, entry, NULL);
    unlock_if(pool, locked);
    return NULL;
}

OWN_FRAME void *sgi_checked_call(sgi_pool *pool, void *old, size_t old_bytes, size_t bytes,
                                 size_t align, enum family family)
{
    if (is_quick(pool, old, bytes, align, family) && pool->ledger->malloc_from != 0) {
        const bool locked = lock_if_threaded(pool), unsized = family != SIZED_CALL;
        struct entry *const entry =
            old != NULL ? find_plain_block(pool, old, old_bytes, unsized) : NULL;
        if (entry != NULL && !is_passthrough(entry))
            return sgi_take_back(pool, entry, locked);
        void *const p = old == NULL ? sgi_checked_allocate_quickly(pool, bytes, unsized) : NULL;
        unlock_if(pool, locked);
        if (p != NULL)
            return sgi_hand_out(p, bytes);
    }
    return sgi_whole_checked_call(pool, old, old_bytes, bytes, align, family);
}

/* True if it has taken the block out of the ledger. */
NO_FRAME bool remove_quickly(sgi_pool *pool, void *p, size_t bytes, bool unsized)
{
    const bool locked = lock_if_threaded(pool);
    struct entry *const entry = find_plain_block(pool, p, bytes, unsized);
    if (entry != NULL)
        sgi_table_remove(&pool->ledger->blocks, entry);
    unlock_if(pool, locked);
    return entry != NULL;
}

OWN_FRAME static void enter_quickly(sgi_pool *pool, table_key block, size_t bytes, bool unsized,
                                    const void *caller)
{
    struct ledger *const ledger = pool->ledger;
    const bool locked = lock_if_threaded(pool);
    const bool is_plain = !ledger->closed && !table_is_full(&ledger->blocks) &&
                          sgi_table_find(&ledger->blocks, block) == NULL;
    if (is_plain)
        ledger_enter(ledger, address_of(block), bytes, 1, unsized, 0, bytes);
    unlock_if(pool, locked);
    if (!is_plain)
        sgi_passthrough_add(
            pool, &(struct claim){address_of(block), bytes, 1, unsized, NULL, caller, NULL});
}

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): it loses sight of an inverted pointer */
OWN_FRAME void *sgi_passthrough_call(sgi_pool *pool, void *old, size_t old_bytes, size_t bytes,
                                     size_t align, enum family family)
{
    const bool quick = is_quick(pool, old, bytes, align, family);
    if (quick && old != NULL && remove_quickly(pool, old, old_bytes, family != SIZED_CALL)) {
        const int saved_errno = errno;
        free(old);
        errno = saved_errno;
        return NULL;
    }
    if (!quick || old != NULL)
        return sgi_whole_passthrough_call(pool, old, old_bytes, bytes, align, family);
    /* It is kept inverted, and volatile, so that no callee saves the pointer on the stack. */
    const volatile table_key block = key_of((uintptr_t)malloc(bytes));
    if (block == key_of(0))
        return sgi_oom_retry(pool, bytes)
                   ? sgi_whole_passthrough_call(pool, NULL, 0, bytes, 1, family)
                   : NULL;
    enter_quickly(pool, block, bytes, family != SIZED_CALL, CALLER);
    sgi_wipe_dead_frames();
    return address_of(block);
}
/* NOLINTEND(clang-analyzer-unix.Malloc) */
