/* See whose.h. */
#include "whose.h"

#include "../code/machine.h"
#include "../code/tested.h"
#include "describe.h"
#include "stacks.h"

#include <signal.h>

/* ---- Crashes ---- */

/* A sanitizer reports a NULL before it crashes, or instead. */
static bool is_crash(const struct fault *fault)
{
    return fault->verdict == CRASH ||
           (fault->verdict == REPORT && fault->record != NULL &&
            (fault->record->flag & BY_SANITIZER) &&
            ((fault->record->flag & DEADLY_SIGNAL) || strstr(fault->kind, "null-") != NULL));
}

/* The C++ runtime comes back to __cxa_throw only if there is no handler at all. */
static bool has_escaped_the_test(const struct fault *fault)
{
    return fault->bad_alloc && stack_has(fault->stack, "__cxa_throw __cxa_rethrow") &&
           !stack_has(fault->stack, "_Unwind_RaiseException _Unwind_Resume_or_Rethrow");
}

static bool is_tests_crash(const struct fault *fault)
{
    const struct calls *const calls = calls_of(fault->stack);
    if (calls->first == calls->count)
        return false;
    return outermost_tested(fault->stack) == NULL || has_escaped_the_test(fault) ||
           (fault->signal == SIGABRT && !enters_tested(&calls->at[calls->first]));
}

/* The call with which the test entered the code under test; NULL if it is inlined. */
static const struct call *entry_of(const struct call_stack *stack)
{
    const struct call *const tested = outermost_tested(stack);
    const struct calls *const calls = calls_of(stack);
    if (tested == NULL || !is_tested(tested))
        return tested;
    return !tested->inlined && tested + 1 != calls->at + calls->count ? tested + 1 : NULL;
}

const char *call_to_probe(const struct fault *fault)
{
    const struct call *const entry = is_crash(fault) ? entry_of(fault->stack) : NULL;
    const size_t bytes = entry != NULL ? callee_of(entry).call_bytes : 0;
    return bytes != 0 ? text("%zx:%s", (size_t)entry->offset + 1 - bytes, entry->module) : NULL;
}

/* The mark passes an assertion that the NULL had failed, and is used later in that function. */
bool is_same_use(const struct fault *fault, const struct call_stack *use)
{
    const struct calls *const calls = calls_of(fault->stack);
    if (fault->signal != SIGABRT || calls->first == calls->count)
        return strcmp(site_of(fault->stack), site_of(use)) == 0;
    EACH(call, *calls_of(use))
        if (strcmp(call->function, calls->at[calls->first].function) == 0)
            return true;
    return false;
}

/* ---- Bad accesses and bad frees ---- */

/* A report has the stack of the access; then that of the free, if there was one; and that of the
 * allocation. What the test both frees and uses is its own affair, whoever allocated it. */
static bool is_tests_access(const struct outcome *outcome, const struct fault *fault)
{
    size_t stacks = 0;
    EACH_RECORD(record, outcome->log)
        if (record->type == RECORD_STACK && record->pid == fault->pid && stacks++ < 2 &&
            outermost_tested(stack_of(record)) != NULL)
            return false;
    return fault->stack->count != 0 && outermost_tested(fault->stack) == NULL;
}

/* ---- Leaks ---- */

static uint64_t address_of_leak(const struct outcome *outcome, const struct fault *fault)
{
    EACH_RECORD(record, outcome->log)
        if (record->type == RECORD_LOST && record->pid == fault->pid &&
            record->name == fault->record->name)
            return record->number;
    return 0;
}

enum holder holder_of(const struct outcome *outcome, const struct fault *fault)
{
    const uint64_t address = fault->verdict == LEAK ? address_of_leak(outcome, fault) : 0;
    const char *const word = text(" %llx ", (count_t)address);
    enum holder holder = NOT_SEEN;
    bool held_before = false;
    EACH_RECORD(record, outcome->log) {
        if (record->type != RECORD_TESTS_WORDS || record->pid != fault->pid || address == 0)
            continue;
        const bool held = strstr(text_of(record), word) != NULL;
        if (record->flag == (CALL_RETURNED | CALL_FAILED) && held_before && !held)
            return CALL_TOOK_IT;
        holder = (record->flag & CALL_RETURNED) && held ? TEST_HELD_IT : holder;
        held_before = held;
    }
    return holder;
}

static bool is_same_entry(const struct call_stack *a, const struct call_stack *b)
{
    const struct call *const one = entry_of(a), *const other = entry_of(b);
    return one != NULL && other != NULL && one->offset == other->offset && is_same_line(one, other);
}

static bool was_returned_to_test(const struct call_stack *stack)
{
    const struct call *const entry = entry_of(stack);
    EACH(call, *calls_of(stack)) {
        if (call == entry)
            return true;
        if (!call->runtime && !call->inlined && hands_on_result(call) != YES)
            return false;
    }
    return false;
}

/* A block is the test's to free if it has allocated it, or still held it after the failure, or got
 * it as the result of another call than the one that failed. */
static bool is_tests_leak(const struct outcome *outcome, const struct fault *fault)
{
    const enum holder holder = holder_of(outcome, fault);
    if (holder != NOT_SEEN || fault->stack->count == 0)
        return holder == TEST_HELD_IT;
    return outermost_tested(fault->stack) == NULL ||
           (!is_same_entry(fault->stack, stack_of(outcome->failure)) &&
            was_returned_to_test(fault->stack));
}

/* ---- All kinds ---- */

/* A loop of the test's that tries again and again is stopped anywhere. */
static bool is_tests_hang(const struct outcome *outcome, const struct fault *fault)
{
    size_t returns = 0;
    EACH_RECORD(record, outcome->log)
        returns +=
            record->type == RECORD_TESTS_WORDS && record->flag == (CALL_RETURNED | CALL_FAILED);
    return returns >= MOST_WATCHED_RETURNS ||
           (fault->stack->count != 0 && !outermost_tested(fault->stack));
}

bool is_tests_fault(const struct outcome *outcome, const struct fault *fault)
{
    if (system_culprit(outcome, fault) != NULL)
        return true;
    if (is_crash(fault))
        return is_tests_crash(fault);
    if (fault->verdict == LEAK)
        return is_tests_leak(outcome, fault);
    if (fault->verdict == HANG)
        return is_tests_hang(outcome, fault);
    return fault->verdict == REPORT && is_tests_access(outcome, fault);
}

/* ---- Dangling pointers ---- */

/* A program that cleans up on its way out leaves many, and does no harm. */
bool is_left_by_failed_call(const struct outcome *outcome, const struct sweep_record *dangling)
{
    const struct calls *const failed = calls_of(stack_of(outcome->failure));
    const struct calls *const freed = calls_of(stack_of(dangling)),
                              *ended = calls_of(stack_of(NULL));
    EACH_RECORD(record, outcome->log)
        if (record->type == RECORD_ENDS_HERE && record->pid == dangling->pid)
            ended = calls_of(stack_of(record));
    size_t depth = 0;
    EACH(call, *failed) {
        if (call->runtime || !stacks_meet(failed, call, freed)) {
            depth += !call->runtime;
            continue;
        }
        const bool is_near = options.under_test.count != 0 ||
                             depth <= count_wrappers(stack_of(outcome->failure)) + 1;
        return is_near && is_tested(call) && call + 1 != failed->at + failed->count &&
               !stacks_meet(failed, call, ended);
    }
    return false;
}
