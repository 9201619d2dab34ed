/* SGI_FAIL_AT=N fails the Nth allocating or growing call once; N+ fails it and all later ones.
 * With SGI_FAIL_STACK, only the calls from that stack are candidates. With SGI_FAIL_COUNTER, the
 * count is kept in a file, and so is shared. A call that the filter leaves out keeps its number,
 * but never fails. */
#include "inject.h"

#include "../base/fork.h"
#include "../base/say.h"
#include "../base/settings.h"
#include "../base/stack.h"
#include "../base/unwind.h"
#include "crash.h"
#include "filter.h"

#include <ctype.h>
#include <fcntl.h>
#include <link.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static unsigned long long fail_at;    /* 0: never */
static unsigned long long fail_stack; /* 0: any */
static bool fail_from_then_on, counting, logging_each_call;
static const char *within, *skip;
static struct call_counter own_counter, *counter = &own_counter;
static size_t counter_slots;
static atomic_bool has_allocated; /* in this process */
static bool is_forked;            /* so the loader's list of files may be locked for ever */

/* ---- Settings ---- */

static void read_fail_at(const char *value)
{
    char *end = NULL;
    errno = 0;
    const unsigned long long n = strtoull(value, &end, 10);
    fail_from_then_on = *end == '+';
    if (isdigit((unsigned char)*value) && errno == 0 && n != 0 && end[fail_from_then_on] == '\0')
        fail_at = n;
    else
        sgi_say("ignoring SGI_FAIL_AT=%.40s: expected N or N+, with N from 1 up", value);
}

/* An empty file becomes a counter. Any other must be one already. */
static void map_counter(const char *path)
{
    static const struct call_counter fresh = {.mark = COUNTER_MARK};
    const int file = open(path, O_RDWR | O_CLOEXEC);
    struct stat status;
    struct call_counter *map = MAP_FAILED;
    if (file >= 0 && fstat(file, &status) == 0 && S_ISREG(status.st_mode)) {
        size_t bytes = (size_t)status.st_size;
        if (bytes == 0 && write(file, &fresh, sizeof fresh) == sizeof fresh)
            bytes = sizeof fresh;
        if (bytes >= sizeof fresh)
            map = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        if (map != MAP_FAILED && map->mark == COUNTER_MARK) {
            counter = map;
            counter_slots = (bytes - sizeof fresh) / sizeof *map->stacks;
        } else if (map != MAP_FAILED) {
            munmap(map, bytes);
        }
    }
    if (file >= 0)
        close(file);
    if (counter == &own_counter)
        sgi_say("ignoring " COUNTER_VARIABLE "=%.300s: expected an empty, writable file", path);
}

static void start_in_child(void)
{
    is_forked = true;
    atomic_store_explicit(&has_allocated, false, memory_order_relaxed);
}

static void join_sweep(const char *log)
{
    sgi_log_start(log);
    sgi_unwind_start();
    sgi_crash_start();
    pthread_atfork(NULL, NULL, start_in_child);
    if (!sgi_is_runtime_copy() && tools_memcheck_runs() && !tools_track_blocks(tools_present()))
        sgi_log((struct sweep_record){.type = RECORD_UNSERVED},
                "has a library that was built without Valgrind's header");
}

/* A program may write its title over its environment. */
static const char *kept_setting(const char *name)
{
    const char *const value = sgi_setting(name);
    char *const copy = value == NULL ? MAP_FAILED
                                     : mmap(NULL, strlen(value) + 1, PROT_READ | PROT_WRITE,
                                            MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return copy != MAP_FAILED ? memcpy(copy, value, strlen(value) + 1) : value;
}

static void read_settings(void)
{
    const int saved_errno = errno;
    const char *const value = sgi_setting("SGI_FAIL_AT");
    const char *const path = sgi_setting(COUNTER_VARIABLE);
    if (sgi_setting(LOG_VARIABLE) != NULL)
        join_sweep(sgi_setting(LOG_VARIABLE));
    if (value != NULL)
        read_fail_at(value);
    if (path != NULL)
        map_counter(path);
    fail_stack = sgi_stack_name_in("SGI_FAIL_STACK");
    within = kept_setting(WITHIN_VARIABLE);
    skip = kept_setting(SKIP_VARIABLE);
    logging_each_call = sgi_setting(EACH_CALL_VARIABLE) != NULL;
    if (fail_stack != 0 || within != NULL || skip != NULL)
        sgi_unwind_start();
    counting = fail_at != 0 || sgi_is_logging();
    errno = saved_errno;
}

bool sgi_injecting(void)
{
    static _Atomic pid_t once;
    run_once(&once, read_settings);
    return counting;
}

/* Early, since the program may clear its environment before it first allocates. */
AT_START static void start_injecting(void)
{
    if (sgi_setting("SGI_FAIL_AT") != NULL || sgi_setting(LOG_VARIABLE) != NULL)
        (void)sgi_injecting();
}

/* The name changes with the code, and then a run that fails nothing could pass for a cure. */
AT_EXIT static void admit_unknown_stack(void)
{
    if (fail_stack != 0 && counter == &own_counter && counter->calls != 0 &&
        counter->candidates == 0)
        sgi_say("no call came from SGI_FAIL_STACK=%llx; after a rebuild, sweep again", fail_stack);
}

void sgi_inject_unchecked_pool(void)
{
    if (!sgi_is_runtime_copy())
        sgi_log((struct sweep_record){.type = RECORD_UNCHECKED},
                "leaks and overruns in a pool that was told to go without full checks");
}

/* ---- Counting ---- */

/* These atomics are relaxed, or a race detector would take them for an order among the threads. */
static atomic_ullong calls_left; /* 0: none is to fail */
static atomic_bool stays_at_one;

void sgi_inject_from_now(unsigned long long call, bool lasting)
{
    atomic_store_explicit(&stays_at_one, lasting, memory_order_relaxed);
    atomic_store_explicit(&calls_left, call, memory_order_relaxed);
}

static enum fate count_down(void)
{
    unsigned long long left = atomic_load_explicit(&calls_left, memory_order_relaxed);
    while (left != 0) {
        if (left == 1 && atomic_load_explicit(&stays_at_one, memory_order_relaxed))
            return FATE_FAIL_ALWAYS;
        if (atomic_compare_exchange_weak_explicit(&calls_left, &left, left - 1,
                                                  memory_order_relaxed, memory_order_relaxed))
            return left == 1 ? FATE_FAIL_ONCE : FATE_NONE;
    }
    return FATE_NONE;
}

static unsigned long long count_up(atomic_ullong *count, bool by_one)
{
    return atomic_fetch_add_explicit(count, by_one, memory_order_relaxed) + by_one;
}

/* Returns the call's number among those of its stack, or 0. */
static unsigned long long count_stack(unsigned long long name, unsigned long long call)
{
    enum { MOST_PROBES = 256 };
    for (size_t i = 0; name != 0 && i < smaller(counter_slots, MOST_PROBES); i++) {
        struct counted_stack *const slot = &counter->stacks[(name + i) % counter_slots];
        unsigned long long found = atomic_load_explicit(&slot->name, memory_order_relaxed);
        if (found == 0 && atomic_compare_exchange_strong(&slot->name, &found, name))
            slot->first_call = call;
        if (found == 0 || found == name)
            return count_up(&slot->calls, true);
    }
    (void)count_up(&counter->unlisted, true);
    return 0;
}

/* ---- What the sweep is told ---- */

enum { MOST_DISTINCT = 256 };

static int add_file(struct dl_phdr_info *file, size_t bytes, void *list)
{
    table_key *const frames = list; /* the first is the count */
    (void)bytes;
    for (size_t i = 0; i < file->dlpi_phnum && frames[0] + 1 < MOST_DISTINCT; i++)
        if (file->dlpi_phdr[i].p_type == PT_LOAD && (file->dlpi_phdr[i].p_flags & PF_X) != 0)
            frames[++frames[0]] = key_of(file->dlpi_addr + file->dlpi_phdr[i].p_vaddr + 1);
    return 0;
}

static void log_files(void)
{
    table_key frames[MOST_DISTINCT] = {0};
    if (fail_at == 0 && sgi_is_logging() && has_allocated && !is_forked &&
        dl_iterate_phdr(add_file, frames) == 0)
        sgi_stack_log((struct sweep_record){.type = RECORD_FILES}, "", frames + 1, frames[0]);
}

AT_EXIT static void log_files_at_exit(void)
{
    log_files();
}

__attribute__((noinline)) static void log_call(struct counted_call call, const void *caller)
{
    table_key frames[MOST_DISTINCT];
    const struct sweep_record record = {
        .type = RECORD_CALL, .number = call.number, .name = call.stack};
    if (caller != NULL)
        sgi_stack_log(record, "", frames, sgi_unwind_distinct(frames, MOST_DISTINCT, caller));
    else
        sgi_log(record, "");
}

extern char __libc_single_threaded WEAK; /* NOLINT(bugprone-reserved-identifier): glibc's name */

/* After a lasting failure, any of the calls that fail may be the one to blame. */
__attribute__((noinline)) static void log_failure(const void *caller)
{
    enum { MOST_LOGGED = 64 };
    static _Atomic uint64_t names[MOST_LOGGED];
    static atomic_uint count;
    const bool threads = &__libc_single_threaded != NULL && !__libc_single_threaded;
    if (!sgi_is_logging() || atomic_load_explicit(&count, memory_order_relaxed) >= MOST_LOGGED)
        return;
    const uint64_t name = sgi_unwind_name(sgi_stack_name) | 1;
    for (size_t i = 0; i < MOST_LOGGED; i++)
        if (atomic_load_explicit(&names[i], memory_order_relaxed) == name)
            return;
    atomic_store_explicit(
        &names[atomic_fetch_add_explicit(&count, 1, memory_order_relaxed) % MOST_LOGGED], name,
        memory_order_relaxed);
    struct stack stack;
    sgi_stack_unwind(&stack, caller);
    sgi_stack_log((struct sweep_record){.type = RECORD_FAILED, .flag = threads}, "", stack.frames,
                  stack.count);
}

/* ---- One call ---- */

__attribute__((noinline)) static bool may_fail(const void *caller)
{
    table_key frames[MOST_DISTINCT];
    struct filter filter = {.within = within, .skip = skip};
    const size_t count = within || skip ? sgi_unwind_distinct(frames, MOST_DISTINCT, caller) : 0;
    for (size_t i = 0; i < count; i++) {
        const struct place place = sgi_stack_place(frames[i]);
        sgi_filter_add(&filter, place.file != NULL ? place.file : "", place.offset);
    }
    return filter_passes(&filter);
}

struct counted_call sgi_inject_count(const void *caller)
{
    struct counted_call call = {FATE_NONE, 0, 0};
    if (!counting)
        return call;
    const int saved_errno = errno;
    if ((fail_stack != 0 || counter_slots != 0) && count_up(&counter->failed_call, false) == 0)
        call.stack = sgi_unwind_name(sgi_stack_name);
    call.number = count_up(&counter->calls, true);
    const unsigned long long turn = count_stack(call.stack, call.number);
    if (!atomic_load_explicit(&has_allocated, memory_order_relaxed) &&
        !atomic_exchange_explicit(&has_allocated, true, memory_order_relaxed)) {
        sgi_log((struct sweep_record){.type = RECORD_ALLOCATES}, "");
        log_files();
    }
    if (fail_at == 0 && (turn == 1 || logging_each_call))
        log_call(call, turn == 1 ? caller : NULL);
    const bool is_candidate = fail_stack == 0 || fail_stack == call.stack;
    const unsigned long long candidate =
        fail_stack == 0 ? call.number : count_up(&counter->candidates, is_candidate);
    const bool first = is_candidate && candidate == fail_at;
    if (fail_at != 0 && (first || (fail_from_then_on && candidate >= fail_at)) &&
        may_fail(caller)) {
        call.fate = fail_from_then_on ? FATE_FAIL_ALWAYS : FATE_FAIL_ONCE;
        if (first) {
            counter->failed_call = call.number;
            counter->failed_stack = call.stack;
            counter->failed_turn = turn;
            sgi_crash_renew();
        }
        log_failure(caller);
    }
    errno = saved_errno;
    return call;
}

enum fate sgi_inject_fate(void)
{
    const enum fate chosen = count_down();
    const enum fate counted =
        counting && !sgi_is_runtime_copy() ? sgi_inject_count(CALLER).fate : FATE_NONE;
    return counted > chosen ? counted : chosen;
}
