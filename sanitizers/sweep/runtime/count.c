/* SGI_FAIL_AT, as in the library. With SGI_FAIL_STACK, only the calls from that stack are
 * candidates. A call that the filter leaves out keeps its number, but never fails. */
#include "count.h"

#include "../../../lib/src/base/fork.h"
#include "../../../lib/src/base/say.h"
#include "call_log.h"
#include "crash.h"
#include "filter.h"
#include "frames.h"

#include <sys/mman.h>

static struct failure failure;
static unsigned long long fail_stack; /* 0: any */
static bool counting, logging_each_call;
static const char *within, *skip, *tested;
static struct call_counter own_counter, *counter = &own_counter;
static size_t counter_slots;

struct region sgi_no_roots[MOST_REGIONS] = {{0, 1}, {0, 1}};

enum fate (*sgi_fork_at)(struct counted_call call);

/* ---- Settings ---- */

uint64_t sgi_stack_name_in(const char *name)
{
    enum { MOST_DIGITS = 16 };
    const char *const value = variable(name);
    if (value == NULL)
        return 0;
    if (strlen(value) <= MOST_DIGITS && value[strspn(value, "0123456789abcdef")] == '\0')
        return strtoull(value, NULL, 16);
    sgi_say("ignoring %s=%.40s: expected the name of a stack, from sgi-oom-sweep", name, value);
    return 0;
}

char *sgi_kept_setting(const char *name)
{
    const char *const value = variable(name);
    char *const copy = value == NULL ? MAP_FAILED
                                     : mmap(NULL, strlen(value) + 1, PROT_READ | PROT_WRITE,
                                            MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return copy != MAP_FAILED ? memcpy(copy, value, strlen(value) + 1) : NULL;
}

static void read_settings(void)
{
    const int saved_errno = errno;
    if (variable(LOG_VARIABLE) != NULL)
        sgi_log_start(variable(LOG_VARIABLE));
    failure = sgi_parse_fail_at(variable("SGI_FAIL_AT"));
    size_t bytes = 0;
    struct call_counter *const file = sgi_map_counter(variable(COUNTER_VARIABLE), &bytes);
    if (file != NULL) {
        counter = file;
        counter_slots = (bytes - sizeof *file) / sizeof *file->stacks;
        sgi_no_roots[0] = (struct region){(uintptr_t)file, bytes};
    }
    fail_stack = sgi_stack_name_in("SGI_FAIL_STACK");
    within = sgi_kept_setting(WITHIN_VARIABLE);
    skip = sgi_kept_setting(SKIP_VARIABLE);
    tested = sgi_kept_setting(TESTED_VARIABLE);
    logging_each_call = variable(EACH_CALL_VARIABLE) != NULL;
    counting = failure.call != 0 || sgi_is_logging();
    void *const walks = sgi_unwind_start(&bytes);
    if (walks != NULL)
        sgi_no_roots[1] = (struct region){(uintptr_t)walks, bytes};
    if (sgi_is_logging()) {
        sgi_crash_start();
        sgi_call_log_start();
    }
    errno = saved_errno;
}

bool sgi_count_start(void)
{
    static _Atomic pid_t once;
    run_once(&once, read_settings);
    return counting;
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

unsigned long long sgi_calls_so_far(void)
{
    return count_up(&counter->calls, false);
}

unsigned long long sgi_failed_call(void)
{
    return count_up(&counter->failed_call, false);
}

const char *sgi_tested_code(void)
{
    return tested;
}

/* ---- One call ---- */

/* The sweep picks a stack's second call, and a late one, from these. */
static bool is_logged_turn(unsigned long long turn)
{
    enum { FIRST_TURNS = 8 };
    return turn != 0 && (turn <= FIRST_TURNS || (turn & (turn - 1)) == 0);
}

static void fork_if_planned(struct counted_call call)
{
    const enum fate fate = sgi_fork_at(call);
    if (fate == FATE_NONE)
        return;
    sgi_fork_at = NULL;
    failure = (struct failure){.call = call.number, .lasting = fate == FATE_FAIL_ALWAYS};
    counter = &own_counter;
    counter->calls = call.number;
    counter_slots = 0;
}

__attribute__((noinline)) bool sgi_may_fail(const void *caller)
{
    table_key frames[MOST_DISTINCT];
    struct filter filter = {.within = within, .skip = skip, .tested = tested};
    const size_t count =
        within || skip || tested ? sgi_unwind_distinct(frames, MOST_DISTINCT, caller) : 0;
    for (size_t i = 0; i < count; i++) {
        const struct place place = sgi_stack_place(frames[i]);
        sgi_filter_add(&filter, place.file != NULL ? place.file : "", place.offset);
    }
    return filter_passes(&filter);
}

struct counted_call sgi_count(const void *caller, bool resizes)
{
    struct counted_call call = {.fate = FATE_NONE};
    if (!counting)
        return call;
    const int saved_errno = errno;
    if ((fail_stack != 0 || counter_slots != 0) && count_up(&counter->failed_call, false) == 0)
        call.stack = sgi_unwind_name(sgi_stack_name);
    call.stack ^= call.stack != 0 && resizes;
    call.number = count_up(&counter->calls, true);
    call.turn = count_stack(call.stack, call.number);
    sgi_log_first_call(failure.call == 0);
    if (failure.call == 0 && (is_logged_turn(call.turn) || logging_each_call)) {
        const uint32_t flag = ((uint32_t)call.turn & ~CALL_RESIZES) | (resizes ? CALL_RESIZES : 0);
        sgi_log_call(
            (struct sweep_record){
                .type = RECORD_CALL, .flag = flag, .number = call.number, .name = call.stack},
            call.turn == 1 ? caller : NULL);
    }
    if (sgi_fork_at != NULL)
        fork_if_planned(call);
    const bool is_candidate = fail_stack == 0 || fail_stack == call.stack;
    const unsigned long long candidate =
        fail_stack == 0 ? call.number : count_up(&counter->candidates, is_candidate);
    const bool first = is_candidate && candidate == failure.call;
    if (failure.call != 0 && (first || (failure.lasting && candidate >= failure.call)) &&
        sgi_may_fail(caller)) {
        call.fate = failure.lasting ? FATE_FAIL_ALWAYS : FATE_FAIL_ONCE;
        if (first) {
            counter->failed_call = call.number;
            counter->failed_stack = call.stack;
            counter->failed_turn = call.turn;
            sgi_crash_renew();
        }
        sgi_log_failure(caller);
    }
    errno = saved_errno;
    return call;
}
