/* See observer.h. */
#include "observer.h"

#include "../../../lib/src/base/tools.h"
#include "frames.h"
#include "unwind.h"

/* ---- Leaks: one record for each stack, with the first of its blocks ---- */

struct leak {
    struct node node; /* the key is its stack's */
    struct event first;
    size_t blocks;
    struct leak *next;
};

static struct table leaks = {.entry_bytes = sizeof(struct leak)};
static struct leak *first_leak, **next_leak = &first_leak;

static uint64_t name_of(const struct stack *stack)
{
    return stack != NULL ? sgi_stack_name(stack->frames, stack->count) : 0;
}

static void log_with_stack(struct sweep_record record, const char *title, const struct stack *stack)
{
    sgi_stack_log(record, title, stack ? stack->frames : NULL, stack ? stack->count : 0);
}

static void log_leak(const struct event *first, size_t blocks)
{
    char title[128];
    (void)snprintf(title, sizeof title,
                   "sgialloc: leaked a block of size %zu at %p, allocated here:", first->bytes,
                   first->block);
    log_with_stack((struct sweep_record){.type = RECORD_LEAK,
                                         .flag = first->type == EVENT_LOST_FOLLOWER,
                                         .number = blocks,
                                         .name = name_of(first->stack)},
                   title, first->stack);
    if (sgi_tested_code() != NULL)
        sgi_log((struct sweep_record){.type = RECORD_LOST,
                                      .number = (uintptr_t)first->block,
                                      .name = name_of(first->stack)},
                "");
}

static void add_leak(const struct event *event)
{
    const table_key key = event->stack != NULL ? event->stack->node.key : 1;
    struct leak *leak = sgi_table_find(&leaks, key);
    if (leak == NULL && (!table_is_full(&leaks) || sgi_table_grow(&leaks))) {
        leak = *next_leak = sgi_table_add(&leaks, key);
        leak->first = *event;
        next_leak = &leak->next;
    }
    if (leak != NULL)
        leak->blocks++;
    else
        log_leak(event, 1);
}

static void log_leaks(void)
{
    for (const struct leak *leak = first_leak; leak != NULL; leak = leak->next)
        log_leak(&leak->first, leak->blocks);
    sgi_table_clear(&leaks);
    first_leak = NULL;
    next_leak = &first_leak;
}

/* SGI_LEAK_STACK is for programs that always leak something. It names the stack that is new. */
static uint64_t wanted_stack;

AT_START static void read_leak_stack(void)
{
    wanted_stack = sgi_stack_name_in("SGI_LEAK_STACK");
}

/* ---- Events ---- */

static void log_report(enum report_class class, const struct event *event)
{
    log_with_stack((struct sweep_record){.type = RECORD_REPORT, .number = class}, event->text,
                   event->stack);
}

/* In a sweep the library looks up no names: the sweep does, once for all its runs. */
bool sgi_take_event(const struct event *event)
{
    char title[64];
    const bool is_lost = event->type == EVENT_LOST_BLOCK || event->type == EVENT_LOST_FOLLOWER;
    if (!sgi_is_logging())
        return is_lost && wanted_stack != 0 && name_of(event->stack) != wanted_stack;
    switch (event->type) {
    case EVENT_LINE:
        log_text(RECORD_MESSAGE, event->text);
        break;
    case EVENT_STACK:
        (void)snprintf(title, sizeof title, "sgialloc: %s here:", event->text);
        log_with_stack((struct sweep_record){.type = RECORD_STACK}, title, event->stack);
        break;
    case EVENT_FAULTY_CALL:
        log_report(REPORT_ACCESS, event);
        break;
    case EVENT_DAMAGED_BLOCK:
        log_report(REPORT_BLOCK, event);
        break;
    case EVENT_LEAKED_POOL:
        log_report(REPORT_LEAK, event);
        break;
    case EVENT_LOST_BLOCK:
    case EVENT_LOST_FOLLOWER:
        add_leak(event);
        break;
    case EVENT_SEARCH_OVER:
        log_leaks();
        log_text(RECORD_LEAK_CHECK, event->text);
        break;
    case EVENT_UNCHECKED_POOL:
        log_text(RECORD_UNCHECKED,
                 "leaks and overruns in a pool that was told to go without full checks");
        break;
    }
    return true;
}

/* ---- The two ways to treat a program's library ---- */

bool sgi_under_memcheck(void)
{
    return tools_track_blocks(tools_present()) || is_preloaded("preload_memcheck");
}

static void join(bool talks_to_memcheck)
{
    (void)sgi_count_start();
    if (!talks_to_memcheck && sgi_under_memcheck())
        log_text(RECORD_UNSERVED, "has a library that was built without Valgrind's header");
}

static enum fate count(const void *caller)
{
    return sgi_count(caller, false).fate;
}

/* Under --malloc the variables are meant for the runtime's own copy of the library. Any other takes
 * each block from malloc, and keeps no metadata of its own, whose memory could be made to fail. */
static const char *only_use_malloc(const char *name)
{
    return strcmp(name, "SGI_USE_MALLOC") == 0 ? "1" : NULL;
}

const struct observer *sgi_sweep_observer(void)
{
    static const struct observer under_malloc = {.setting = only_use_malloc};
    static const struct observer sweeping = {.start = join,
                                             .count = count,
                                             .unwind = sgi_unwind,
                                             .take = sgi_take_event,
                                             .no_roots = sgi_no_roots};
    if (is_preloaded("sgi-malloc.so"))
        return &under_malloc;
    const bool asked = variable(LOG_VARIABLE) || variable("SGI_FAIL_STACK") ||
                       variable("SGI_LEAK_STACK") || variable(WITHIN_VARIABLE) ||
                       variable(SKIP_VARIABLE) || variable(TESTED_VARIABLE);
    return asked ? &sweeping : NULL;
}
