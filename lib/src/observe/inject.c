/* SGI_FAIL_AT=N fails the Nth allocating or growing call once; N+ fails it and all later ones.
 * With SGI_FAIL_STACK, only the calls from that stack are candidates. With SGI_FAIL_COUNTER, the
 * count is kept in a file, and so is shared. */
#include "inject.h"

#include "../base/say.h"
#include "../base/settings.h"
#include "../base/stack.h"
#include "../base/unwind.h"
#include "sweep_note.h"
#include "witness.h"

#include <ctype.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static unsigned long long fail_at;    /* 0: never */
static unsigned long long fail_stack; /* 0: any */
static bool fail_from_then_on, counting;
static struct call_counter own_counter, *counter = &own_counter;
static size_t counter_slots;

bool (*sgi_inject_spares)(void);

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

static void read_settings(void)
{
    const int saved_errno = errno;
    const char *const value = sgi_setting("SGI_FAIL_AT");
    const char *const path = sgi_setting(COUNTER_VARIABLE);
    counting = sgi_witness_start();
    if (value != NULL)
        read_fail_at(value);
    if (path != NULL)
        map_counter(path);
    fail_stack = sgi_stack_name_in("SGI_FAIL_STACK");
    if (fail_stack != 0)
        sgi_unwind_start();
    counting |= fail_at != 0;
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
    if (sgi_setting("SGI_FAIL_AT") != NULL || sgi_setting(SWEEP_NOTE_VARIABLE) != NULL)
        (void)sgi_injecting();
}

/* The name changes with the code, and then a run that fails nothing could pass for a cure. */
AT_EXIT static void admit_unknown_stack(void)
{
    if (fail_stack != 0 && counter == &own_counter && counter->calls != 0 &&
        counter->candidates == 0)
        sgi_say("no call came from SGI_FAIL_STACK=%llx; after a rebuild, sweep again", fail_stack);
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

enum fate sgi_inject_fate(void)
{
    const enum fate chosen = count_down();
    if (!counting || (sgi_inject_spares != NULL && sgi_inject_spares()))
        return chosen;
    const bool named =
        (fail_stack != 0 || counter_slots != 0) && count_up(&counter->failed_call, false) == 0;
    const unsigned long long stack = named ? sgi_unwind_name(sgi_stack_name) : 0;
    const unsigned long long call = count_up(&counter->calls, true);
    const unsigned long long turn = count_stack(stack, call);
    sgi_witness_call(counter == &own_counter ? call : 0);
    const bool is_candidate = fail_stack == 0 || fail_stack == stack;
    const unsigned long long candidate =
        fail_stack == 0 ? call : count_up(&counter->candidates, is_candidate);
    if (fail_at == 0 || candidate < fail_at)
        return chosen;
    const bool first = is_candidate && candidate == fail_at;
    if (first) {
        counter->failed_call = call;
        counter->failed_stack = stack;
        counter->failed_turn = turn;
        sgi_witness_failure(CALLER);
    }
    if (fail_from_then_on || chosen == FATE_FAIL_ALWAYS)
        return FATE_FAIL_ALWAYS;
    return first ? FATE_FAIL_ONCE : chosen;
}
