/* SGI_FAIL_AT=N fails the Nth allocating or growing call once; N+ fails it and all later ones.
 * With SGI_FAIL_STACK, only the calls from that stack are candidates. With SGI_FAIL_COUNTER, the
 * count is kept in a file, and so is shared. */
#include "inject.h"

#include "../base/say.h"
#include "../base/settings.h"
#include "../base/stack.h"
#include "../base/unwind.h"
#include "crash.h"

#include <ctype.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static unsigned long long fail_at;    /* 0: never */
static unsigned long long fail_stack; /* 0: any */
static bool fail_from_then_on, counting, for_runtime;
static struct call_counter own_counter, *counter = &own_counter;
static size_t counter_slots;
static atomic_bool has_allocated; /* in this process */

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

static void forget_allocations(void)
{
    atomic_store_explicit(&has_allocated, false, memory_order_relaxed);
}

static void join_sweep(const char *log)
{
    sgi_log_start(log);
    sgi_unwind_start();
    sgi_crash_start();
    pthread_atfork(NULL, NULL, forget_allocations);
    if (!for_runtime && tools_memcheck_runs() && !tools_track_blocks(tools_present()))
        sgi_log((struct sweep_record){.type = RECORD_UNSERVED},
                "has a library that was built without Valgrind's header");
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
    if (fail_stack != 0)
        sgi_unwind_start();
    counting = fail_at != 0 || sgi_is_logging();
    errno = saved_errno;
}

bool sgi_injecting(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, read_settings);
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

void sgi_inject_for_runtime(void)
{
    for_runtime = true;
}

void sgi_inject_unchecked_pool(void)
{
    if (!for_runtime)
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

extern char __libc_single_threaded WEAK; /* NOLINT(bugprone-reserved-identifier): glibc's name */

static void log_failure(const void *caller)
{
    const bool threads = &__libc_single_threaded != NULL && !__libc_single_threaded;
    struct stack stack;
    if (!sgi_is_logging())
        return;
    sgi_stack_unwind(&stack, caller);
    sgi_stack_log((struct sweep_record){.type = RECORD_FAILED, .flag = threads}, "", stack.frames,
                  stack.count);
    sgi_crash_renew();
}

enum fate sgi_inject_count(const void *caller)
{
    if (!counting)
        return FATE_NONE;
    const bool named =
        (fail_stack != 0 || counter_slots != 0) && count_up(&counter->failed_call, false) == 0;
    const unsigned long long stack = named ? sgi_unwind_name(sgi_stack_name) : 0;
    const unsigned long long call = count_up(&counter->calls, true);
    const unsigned long long turn = count_stack(stack, call);
    if (!atomic_load_explicit(&has_allocated, memory_order_relaxed) &&
        !atomic_exchange_explicit(&has_allocated, true, memory_order_relaxed))
        sgi_log((struct sweep_record){.type = RECORD_ALLOCATES}, "");
    if (fail_at == 0 && turn == 1)
        sgi_log((struct sweep_record){.type = RECORD_CALL, .number = call, .name = stack}, "");
    const bool is_candidate = fail_stack == 0 || fail_stack == stack;
    const unsigned long long candidate =
        fail_stack == 0 ? call : count_up(&counter->candidates, is_candidate);
    if (fail_at == 0 || candidate < fail_at)
        return FATE_NONE;
    const bool first = is_candidate && candidate == fail_at;
    if (first) {
        counter->failed_call = call;
        counter->failed_stack = stack;
        counter->failed_turn = turn;
        log_failure(caller);
    }
    return fail_from_then_on ? FATE_FAIL_ALWAYS : first ? FATE_FAIL_ONCE : FATE_NONE;
}

enum fate sgi_inject_fate(void)
{
    const enum fate chosen = count_down();
    const enum fate counted = for_runtime ? FATE_NONE : sgi_inject_count(CALLER);
    return counted > chosen ? counted : chosen;
}
