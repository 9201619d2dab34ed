/* The heap of a program under --malloc. A guarded block ends where its pages do, and a guard page
 * follows. When it is freed its own pages become guards, and their addresses are never used again.
 * So a bad read faults, and the handler names it. That costs microseconds and a page for each
 * block, so SGI_GUARD picks the blocks; the rest get the default pool's full checks. The pool's
 * lock covers both kinds. */
#include "heap.h"

#include "../../../lib/include/sgi/malloc.h"
#include "../../../lib/src/base/say.h"
#include "../../../lib/src/checks/checks.h"
#include "../../../lib/src/checks/report.h"
#include "crash.h"
#include "dangling.h"

#include <limits.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

enum { PATTERN_BYTE = 0xDB, LEAST_FRONT = 32, MOST_PAINTED = 1 << 16, LARGEST_GUARDED = 32 << 20 };

static sgi_pool *pool; /* NULL if it has no checks, or is recorded: then all calls are its own */
static struct ledger guarded;
static size_t page, live_blocks;
static unsigned long long first_guarded = 1, last_guarded = ULLONG_MAX;
static bool finds_dangling;
static bool guards_split; /* each is a mapping, of which a process may have 65,530 */

/* ---- Pages ---- */

/* qemu-user answers 0 to advice that it does not know, so the first guard is tried: a system call
 * cannot read a path from it. */
static bool is_guard(const char *start)
{
    static bool works;
    return works || (works = access(start, F_OK) != 0 && errno == EFAULT);
}

static bool make_guard(char *start, size_t bytes)
{
    enum { INSTALL_GUARD = 102 }; /* from Linux 6.13 */
    if (!guards_split && madvise(start, bytes, INSTALL_GUARD) == 0 && is_guard(start))
        return true;
    guards_split = true;
    return mprotect(start, bytes, PROT_NONE) == 0 && (madvise(start, bytes, MADV_DONTNEED), true);
}

/* Regions double in size, and take at most an eighth of the address space. Each begins with a
 * guard. */
static char *take_pages(size_t bytes)
{
    static size_t regions = OWN_REGIONS, used, reserved;
    struct region *region = &sgi_no_roots[larger(regions - 1, OWN_REGIONS)];
    if (used + bytes > region->bytes) {
        struct rlimit limit = {0};
        const size_t wanted = larger(reserved != 0 ? reserved : 4 << 20, bytes + page);
        if (regions + 1 == MOST_REGIONS || getrlimit(RLIMIT_AS, &limit) != 0 ||
            reserved + wanted > (limit.rlim_cur < SIZE_MAX ? limit.rlim_cur : SIZE_MAX) / 8)
            return NULL;
        char *const map = mmap(NULL, wanted, PROT_READ | PROT_WRITE,
                               MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (map == MAP_FAILED)
            return NULL;
        (void)make_guard(map, used = page);
        region = &sgi_no_roots[regions++];
        *region = (struct region){(uintptr_t)map, wanted};
        reserved += wanted;
    }
    used += bytes;
    return address_of(key_of(region->start + used - bytes));
}

/* ---- Guarded blocks ---- */

static void *allocate_guarded(const struct claim *wanted, bool zeroed)
{
    const size_t back = round_up(wanted->bytes, larger(wanted->align, ANY_ALIGN));
    const size_t bytes = round_up(back + LEAST_FRONT, page);
    char *const start = sgi_ledger_reserve(&guarded) ? take_pages(bytes + page) : NULL;
    if (start == NULL || !make_guard(start + bytes, page))
        return NULL;
    char *const p = start + bytes - back;
    memset(p - LEAST_FRONT, PATTERN_BYTE, LEAST_FRONT + (zeroed ? 0 : smaller(back, MOST_PAINTED)));
    memset(p + wanted->bytes, PATTERN_BYTE, back - wanted->bytes);
    sgi_ledger_add(
        &guarded, p,
        (struct entry){.bytes = wanted->bytes,
                       .align = wanted->align,
                       .front_bytes = bytes - back,
                       .carrier_bytes = bytes + page,
                       .unsized = true,
                       .allocated_at = sgi_hooks.remember_stack(&guarded.stacks, wanted->frame)});
    live_blocks++;
    return p;
}

/* Besides the calls in the range: the first from each stack of the code under test, so that every
 * kind of block has its turn; and the first after the failure, whose stacks have no names. */
static void *allocate_if_deserved(const struct claim *wanted, bool zeroed, struct counted_call call)
{
    enum { FROM_EACH_STACK = 2, AFTER_FAILURE = 128, MOST_EVER = 1 << 20 };
    static uint8_t turns[1 << 16];
    uint8_t *const turn = &turns[call.stack % sizeof turns];
    const bool is_new = *turn < (call.stack != 0 ? FROM_EACH_STACK : AFTER_FAILURE);
    const bool early = is_new && (sgi_tested_code() == NULL || sgi_may_fail(wanted->caller));
    const size_t most_live = (guards_split ? 12000U : 60000U) + (early ? 4000U : 0U);
    *turn = (uint8_t)(*turn + (is_new && (call.number != 0 || !sgi_is_logging())));
    if (last_guarded == 0 ||
        (!early && call.number != 0 && (call.number < first_guarded || call.number > last_guarded)))
        return NULL;
    static bool admitted;
    const bool has_room = live_blocks < most_live && (early || guarded.blocks.count < MOST_EVER) &&
                          wanted->bytes <= LARGEST_GUARDED && wanted->align <= page;
    void *const p = has_room ? allocate_guarded(wanted, zeroed) : NULL;
    if (p == NULL && !admitted)
        log_text(RECORD_UNCHECKED,
                 "bad reads of some blocks, since the heap is too large to guard whole");
    admitted |= p == NULL;
    return p;
}

/* The bytes between the block and its guard, and those before it, can only show a write. */
static void expect_unwritten(const struct entry *entry, const void *caller)
{
    const char *const block = block_of(entry), *const guard =
                                                   carrier_of(entry) + entry->carrier_bytes - page;
    pool->ledger->caller = caller;
    for (const char *at = block + entry->bytes; at < guard; at++)
        if (*at != (char)PATTERN_BYTE)
            sgi_report_damage(pool, entry, at);
    for (const char *at = block - LEAST_FRONT; at < block; at++)
        if (*at != (char)PATTERN_BYTE)
            sgi_report_damage(pool, entry, at);
}

static const char *kind_of_access(const void *context)
{
#ifdef REG_ERR
    return (((const ucontext_t *)context)->uc_mcontext.gregs[REG_ERR] & 2) != 0 ? "write" : "read";
#else
    (void)context;
    return "access";
#endif
}

/* An address in a guard belongs to the nearer block. */
static void explain_fault(const char *address, const void *context)
{
    const struct ledger *owner = NULL, *next_owner = NULL;
    const struct entry *entry = sgi_ledger_search(address, &owner);
    if (owner != &guarded)
        return;
    const struct entry *const next = sgi_ledger_search(address + page / 2, &next_owner);
    if (next_owner == &guarded && address >= block_of(entry) + entry->bytes &&
        block_of(next) - address < address - block_of(entry) - (ptrdiff_t)entry->bytes)
        entry = next;
    if (!entry->freed && lies_in(address, block_of(entry), entry->bytes))
        return; /* the program has protected its own block */
    struct backtrace calls;
    struct stack found;
    char kind[48], both[96];
    sgi_unwind_signal(&calls, MOST_FRAMES);
    memcpy(found.frames, calls.frames, (found.count = calls.count) * sizeof *calls.frames);
    (void)snprintf(kind, sizeof kind, "%s %s", kind_of_access(context),
                   entry->freed                ? "after free"
                   : address < block_of(entry) ? "before the start"
                                               : "past the end");
    (void)snprintf(both, sizeof both, "%s (%s)", kind, /* with ASan's name for it */
                   entry->freed ? "heap-use-after-free" : "heap-buffer-overflow");
    sgi_say_position(both, address, entry);
    sgi_hooks.print_stack("accessed", &found);
    sgi_hooks.print_stack("freed", entry->freed_at);
    sgi_hooks.print_stack("allocated", entry->allocated_at);
    sgi_hooks.sum_up((struct summary){.kind = kind, .found = &found});
    abort();
}

/* ---- Both kinds ---- */

static void read_guard_setting(const char *value)
{
    char *end = NULL;
    const unsigned long long first = strtoull(value, &end, 10);
    const unsigned long long last = *end == '-' ? strtoull(end + 1, &end, 10) : 0;
    if (strcmp(value, "off") == 0 || (last != 0 && *end == '\0'))
        first_guarded = first, last_guarded = last;
    else if (strcmp(value, "all") != 0)
        sgi_say("ignoring " GUARD_VARIABLE "=%.40s: expected all, off or FIRST-LAST", value);
}

void sgi_guard_calls(unsigned long long first, unsigned long long last)
{
    first_guarded = first;
    last_guarded = last;
}

void sgi_sweep_start_heap(void)
{
    if (sgi_default_pool()->ledger == NULL || sgi_default_pool()->recorded)
        return;
    pool = sgi_default_pool();
    page = (size_t)getpagesize();
    if (variable(GUARD_VARIABLE) != NULL)
        read_guard_setting(variable(GUARD_VARIABLE));
    finds_dangling = variable(SUSPECTS_VARIABLE) != NULL;
    sgi_ledger_create(pool, &guarded);
    sgi_crash_explain = explain_fault;
    log_text(RECORD_GUARDS, "");
    sgi_crash_start();
    sgi_crash_renew();
}

static struct claim claim_of(void *p, size_t bytes, size_t align, const char *call,
                             const void *frame)
{
    return (struct claim){p, bytes, align, true, call, ((const void *const *)frame)[1], frame};
}

void *sgi_sweep_allocate(size_t bytes, size_t align, bool zeroed, struct counted_call call,
                         const void *frame)
{
    if (pool == NULL)
        return zeroed      ? sgi_calloc(1, bytes)
               : align > 1 ? sgi_aligned_alloc(align, bytes)
                           : sgi_malloc(bytes);
    const struct claim wanted = claim_of(NULL, bytes, align, NULL, frame);
    const int saved_errno = errno;
    void *large_carrier = NULL;
    lock_pool(pool);
    void *p = bytes <= MAX_REQUEST ? allocate_if_deserved(&wanted, zeroed, call) : NULL;
    if (p == NULL && bytes <= MAX_REQUEST && align <= MAX_REQUEST - bytes &&
        (p = sgi_checked_allocate(pool, &wanted, zeroed, &large_carrier)) != NULL && zeroed &&
        large_carrier == NULL)
        memset(p, 0, bytes);
    unlock_pool(pool);
    errno = p != NULL ? saved_errno : ENOMEM;
    return p;
}

/* Takes the lock, and reports a bad pointer or a damaged block. */
static struct entry *accept_block(const struct claim *claim, bool *is_guarded)
{
    lock_pool(pool);
    struct entry *entry = ledger_find(&guarded, claim->p);
    *is_guarded = entry != NULL && !entry->freed;
    if (*is_guarded)
        expect_unwritten(entry, claim->caller);
    else if ((entry = sgi_checked_accept(pool, claim)) == NULL)
        REPORT_END(sgi_report_bad_block(pool, claim), pool, claim);
    return entry;
}

size_t sgi_sweep_size(void *p, const char *call, const void *frame)
{
    if (pool == NULL || p == NULL)
        return sgi_usable_size(p);
    bool is_guarded = false;
    const struct claim claim = claim_of(p, 0, 1, call, frame);
    const size_t bytes = accept_block(&claim, &is_guarded)->bytes;
    unlock_pool(pool);
    return bytes;
}

void sgi_sweep_free(void *p, const void *frame)
{
    if (pool == NULL || p == NULL) {
        sgi_free(p);
        return;
    }
    const int saved_errno = errno;
    bool is_guarded = false;
    const struct claim claim = claim_of(p, 0, 1, "free", frame);
    struct entry *const entry = accept_block(&claim, &is_guarded);
    if (finds_dangling)
        sgi_note_free(p);
    if (is_guarded) {
        entry->freed_at = sgi_hooks.remember_stack(&guarded.stacks, frame);
        entry->freed = true;
        live_blocks--;
        (void)make_guard(carrier_of(entry), entry->carrier_bytes - page);
    } else {
        sgi_checked_deallocate(pool, entry, &claim);
    }
    unlock_pool(pool);
    errno = saved_errno;
}

/* It always moves the block, so that any use of the old pointer shows. */
void *sgi_sweep_resize(void *p, size_t bytes, struct counted_call call, const void *frame)
{
    if (pool == NULL)
        return sgi_realloc(p, bytes);
    const size_t old_bytes = sgi_sweep_size(p, "resize", frame);
    void *const moved =
        p == NULL || bytes != 0 ? sgi_sweep_allocate(bytes, 1, false, call, frame) : NULL;
    if (moved != NULL && p != NULL)
        memcpy(moved, p, smaller(old_bytes, bytes));
    if (moved != NULL || bytes == 0)
        sgi_sweep_free(p, frame);
    return moved;
}

static void search_for_dangling(void)
{
    if (!finds_dangling || pthread_mutex_trylock(&pool->lock) != 0)
        return;
    sgi_search_for_dangling();
    pthread_mutex_unlock(&pool->lock);
}

void sgi_sweep_search(bool for_leaks)
{
    if (for_leaks)
        sgi_hooks.search_for_leaks();
    search_for_dangling();
}

AT_EXIT static void check_guarded(void)
{
    if (pool == NULL || pthread_mutex_trylock(&pool->lock) != 0)
        return;
    for (const struct entry *e = NULL; (e = sgi_table_next(&guarded.blocks, e)) != NULL;)
        if (!e->freed)
            expect_unwritten(e, NULL);
    pthread_mutex_unlock(&pool->lock);
    search_for_dangling();
}

void sgi_sweep_check_at_exit(void)
{
    sgi_hooks.search_for_leaks();
    check_guarded();
    if (pool != NULL && pthread_mutex_trylock(&pool->lock) == 0)
        sgi_checked_at_exit(pool);
}
