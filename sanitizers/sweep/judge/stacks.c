/* See stacks.h. */
#include "stacks.h"

#include "../../report/names.h"
#include "../code/machine.h"

enum { MOST_WRAPPERS = 2 };

/* "(file+0xoffset)", or from a tool "function\tfile:line". A tool's inlined call has a tab first.
 */
static struct call parse_frame(const char *frame)
{
    struct call call = {.inlined = *frame == '\t'};
    frame += call.inlined;
    const bool has_offset = *frame != '\0' && frame[strlen(frame) - 1] == ')';
    const char *const tab = has_offset ? NULL : strchr(frame, '\t');
    const char *const end = strrchr(frame, tab ? ':' : '+');
    if (end != NULL && tab == NULL) {
        call.module = text("%.*s", (int)(end - frame - 1), frame + 1);
        call.offset = strtoul(end + 1, NULL, 16);
    } else if (end != NULL && end > tab) {
        call.function = *frame != '?' ? text("%.*s", (int)(tab - frame), frame) : "";
        call.line = (unsigned)strtoul(end + 1, NULL, 10);
        *(call.line != 0 ? &call.file : &call.module) = text("%.*s", (int)(end - tab - 1), tab + 1);
    }
    return call;
}

const struct call_stack *stack_of(const struct sweep_record *record)
{
    static void *by_lines;
    struct map_entry *const entry = entry_for(&by_lines, next_line(text_of(record)));
    if (entry->value == NULL) {
        struct call_stack frames = {NULL, 0};
        for (const char *line = entry->key; *line != '\0'; line = next_line(line))
            APPEND(frames, parse_frame(text("%.*s", line_length(line), line)));
        entry->constant = stack_from(frames.at, frames.count);
        free(frames.at);
    }
    return entry->constant;
}

/* An inlined call has no code of its own to tell by. */
size_t count_wrappers(const struct call_stack *stack)
{
    size_t count = 0;
    EACH(call, *calls_of(stack)) {
        if (count == MOST_WRAPPERS ||
            (!call->runtime && !call->inlined && hands_on_result(call) == NO))
            break;
        count += !call->runtime;
    }
    return count;
}

static const char *site_through(const struct calls *calls, size_t wrappers,
                                const struct calls *other)
{
    const char *site = "";
    size_t taken = 0;
    EACH(call, *calls) {
        if (call->runtime)
            continue;
        site = text("%s%s%s", site, taken != 0 ? ", from " : "", describe_call(call));
        if (taken++ == wrappers || (other != calls && stacks_meet(calls, call, other)))
            break;
    }
    return site;
}

const char *site_of(const struct call_stack *stack)
{
    return site_through(calls_of(stack), 0, calls_of(stack));
}

const char *allocation_site(const struct call_stack *stack, const struct call_stack *other)
{
    return site_through(calls_of(stack), count_wrappers(stack), calls_of(other));
}

bool stack_has(const struct call_stack *stack, const char *symbols)
{
    EACH(frame, *stack)
        if (is_any(symbol_of(frame), symbols))
            return true;
    return false;
}

const char *runtime_entry(const struct call_stack *stack)
{
    const struct calls *const calls = calls_of(stack);
    size_t i = calls->first;
    while (i != 0 && calls->at[i - 1].line != 0 && calls->at[i - 1].file[0] == '/')
        i--; /* the inline functions of its headers */
    if (i != 0 && i < calls->count && *callee_of(&calls->at[i]).symbol != '\0')
        return callee_of(&calls->at[i]).symbol; /* which may have left the stack by a tail call */
    return i != 0 ? symbol_of(&calls->at[i - 1]) : "";
}

const struct call_stack *past_library(const struct call_stack *stack)
{
    size_t frames = 0, dropped = 0;
    EACH(call, *calls_of(stack)) {
        frames += !call->inlined || call->offset == 0;
        dropped = call->ours && !call->inlined ? frames : dropped;
    }
    return dropped != 0 ? stack_from(stack->at + dropped, stack->count - dropped) : stack;
}

static size_t system_calls(const struct calls *calls)
{
    size_t count = 0;
    while (count < calls->count && strstr(base_name(calls->at[count].module), ".so") != NULL &&
           (starts_with_any(calls->at[count].module,
                            "/lib/ /lib32/ /lib64/ /usr/lib/ /usr/lib32/ /usr/lib64/") ||
            calls->at[count].runtime))
        count++;
    return count;
}

/* Our own frames and a sanitizer's come first, and do not make a call the system's. */
const char *system_call_around(const struct call_stack *stack, const struct call_stack *other)
{
    const struct calls *const a = calls_of(stack), *const b = calls_of(other);
    size_t i = system_calls(a), j = system_calls(b);
    if (j == 0 && b->first != 0) /* a static sanitizer's malloc */
        j = b->first + system_calls(&(struct calls){b->at + b->first, b->count - b->first, 0});
    if (i == 0 || j == 0 || i == a->count || j == b->count || a->at[i - 1].ours ||
        strcmp(a->at[i - 1].module, b->at[j - 1].module) != 0 ||
        strcmp(a->at[i].module, b->at[j].module) != 0 || a->at[i].offset != b->at[j].offset)
        return NULL;
    const char *const library = base_name(a->at[i - 1].module);
    while (i > 1 && *symbol_of(&a->at[i - 1]) == '\0')
        i--;
    return *symbol_of(&a->at[i - 1]) != '\0' && !a->at[i - 1].ours ? symbol_of(&a->at[i - 1])
                                                                   : library;
}

void print_stack(const struct call_stack *stack, bool whole)
{
    enum { MOST_SHOWN = 16 };
    const struct calls *const calls = calls_of(stack);
    const size_t first = calls->first < calls->count && !whole ? calls->first : 0;
    for (size_t i = first, shown = 0; i < calls->count && shown < MOST_SHOWN; i++) {
        const struct call *const call = &calls->at[i];
        if (is_our_module(call->module))
            continue;
        printf("      %s", describe_call(call));
        if (shown++ == 0 && i != 0 && !call[-1].ours) {
            const char *const name =
                *call[-1].function ? call[-1].function : demangled(callee_of(call).symbol);
            printf(", inside %s", *name != '\0' ? plain_name(name) : base_name(call[-1].module));
        }
        putchar('\n');
    }
}
