/* See unreached.h. The calls are found in the machine code, and go by their lines, so a library
 * that is linked into many tests counts once. An allocating function is one of libc's, one that
 * returns what such a function gave it, or a variable through which a baseline has called one. */
#include "unreached.h"

#include "../../report/names.h"
#include "../run/program.h"
#include "machine.h"
#include "tested.h"

#define ALLOCATORS                                                                                 \
    "malloc calloc realloc reallocarray aligned_alloc memalign posix_memalign valloc pvalloc "     \
    "strdup strndup __strdup __strndup wcsdup asprintf vasprintf __asprintf_chk __vasprintf_chk"

struct site {
    const struct call_stack *frame;
    const char *function, *callee; /* the latter is "" for a pointer that is no variable */
    struct listing listing;        /* of the function */
    const struct instruction *instruction;
    bool allocates;
};

static LIST(const struct call_stack *) stacks;
static void *failed_stacks;
static LIST(struct site) sites;
static void *allocators, *failed_lines, *failed_tails; /* maps, by symbol or by line */

void note_allocation(const struct call_stack *stack, bool failed)
{
    struct map_entry *const entry = entry_for(&failed_stacks, text("%p", (const void *)stack));
    if (entry->constant == NULL)
        APPEND(stacks, entry->constant = stack);
    entry->count |= failed;
}

/* "f at a.c:3, inlined in g at a.c:9" */
static const char *line_of(const struct call_stack *frame)
{
    const char *line = "";
    EACH(call, *calls_of(frame))
        if (is_tested(call) && !call->runtime)
            line = text("%s%s%s", line, *line != '\0' ? ", inlined in " : "", describe_call(call));
    return line;
}

/* ---- The calls ---- */

/* A call through a register goes by the variable that was last loaded into it. */
static const char *callee_at(struct listing function, const struct instruction *call)
{
    for (const struct instruction *at = call; after(call->to, "*%") != NULL && at-- != function.at;)
        if (strcmp(at->to, call->to + 1) == 0)
            return at->target;
    return call->target;
}

static void add_sites(const char *module, const struct elf_symbol *function)
{
    const uintptr_t end = function->address + function->bytes;
    const struct listing listing = listing_of(module, function->address, end);
    EACH(at, listing) {
        const bool leaves =
            after(at->name, "jmp") != NULL && *at->target && !strchr(at->target, '+');
        const uintptr_t next = at + 1 != listing.at + listing.count ? at[1].address : end;
        if (after(at->name, "call") != NULL || leaves)
            APPEND(sites,
                   (struct site){stack_from(&(struct call){module, .offset = next - 1}, 1),
                                 function->name, callee_at(listing, at), listing, at, false});
    }
}

static void add_module(const char *module)
{
    static void *seen;
    function_list fresh = {NULL, 0};
    EACH(function, *tested_functions(module)) {
        const struct call first = {module, .offset = function->address};
        const char *const line = line_of(stack_from(&first, 1));
        if (entry_for(&seen, text("%s %s", function->name, line))->count++ == 0)
            APPEND(fresh, *function);
    }
    if (fresh.count != 0)
        (void)listing_of(module, fresh.at->address,
                         fresh.at[fresh.count - 1].address + fresh.at[fresh.count - 1].bytes);
    EACH(function, fresh)
        add_sites(module, function);
    free(fresh.at);
}

static bool is_allocator(const char *symbol)
{
    return entry_for(&allocators, symbol)->count != 0 ||
           (options.malloc && (is_any(symbol, ALLOCATORS) || starts_with_any(symbol, "_Znw _Zna")));
}

/* ---- What the stacks tell ---- */

static void *direct_lines; /* those whose call went straight to an allocator, or through wrappers */

static void take_stack(const struct call_stack *stack)
{
    const bool failed = entry_for(&failed_stacks, text("%p", (const void *)stack))->count != 0;
    bool direct = true;
    EACH(frame, *stack) {
        const struct call_stack *const alone = stack_from(frame, 1);
        const char *const callee = callee_of(frame).symbol;
        const struct calls *const calls = calls_of(alone);
        if (calls->at[calls->count - 1].ours)
            continue;
        entry_for(&direct_lines, line_of(alone))->count |= direct;
        direct = direct && !calls->at[calls->count - 1].runtime && hands_on_result(frame) == YES;
        entry_for(&failed_lines, line_of(alone))->count |= failed;
        if (frame == stack->at || strcmp(callee, symbol_of(frame - 1)) != 0)
            entry_for(&failed_tails, callee)->count |= failed;
    }
}

/* A tail call is never on a stack. It has failed if its function was called, and is missing there.
 */
static bool has_failed(const struct site *site)
{
    return *site->instruction->name == 'j'
               ? entry_for(&failed_tails, site->function)->count != 0
               : entry_for(&failed_lines, line_of(site->frame))->count != 0;
}

/* True if it has learnt something. */
static bool spread(struct site *site)
{
    const bool is_pointer = *site->instruction->to == '*';
    const bool was_seen = (is_pointer || !options.malloc) &&
                          entry_for(&direct_lines, line_of(site->frame))->count != 0;
    if (!site->allocates && (is_allocator(site->callee) || was_seen)) {
        entry_for(&allocators, site->callee)->count |= *site->callee != '\0';
        entry_for(&allocators, site->function)->count |=
            returns_result(site->listing, site->instruction);
        return site->allocates = true;
    }
    return *site->instruction->name == 'j' && has_failed(site) &&
           entry_for(&failed_tails, site->callee)->count++ == 0;
}

/* ---- The list ---- */

static int by_line(const void *a, const void *b)
{
    const struct calls *const left = calls_of(((const struct site *)a)->frame);
    const struct calls *const right = calls_of(((const struct site *)b)->frame);
    const struct call *const one = &left->at[left->count - 1], *const other =
                                                                   &right->at[right->count - 1];
    return strcmp(one->file, other->file) != 0
               ? strcmp(one->file, other->file)
               : (one->line > other->line) - (one->line < other->line);
}

void print_unreached(void)
{
    static void *listed;
    size_t all = 0, unreached = 0;
    bool by_pointers = false;
    const struct names modules = loaded_modules();
    EACH(module, modules)
        if (has_lines(*module) || is_tested(&(struct call){*module, "", "", .runtime = true}))
            add_module(*module);
    if (sites.count == 0) {
        puts("Not checked: unreached calls, which need x86-64, objdump on PATH, and a build with "
             "-g.");
        return;
    }
    EACH(stack, stacks)
        take_stack(*stack);
    for (bool learns = true; learns;) {
        learns = false;
        EACH(site, sites)
            learns |= spread(site);
    }
    qsort(sites.at, sites.count, sizeof *sites.at, by_line);
    EACH(site, sites)
        entry_for(&failed_lines, line_of(site->frame))->count |=
            site->allocates && has_failed(site);
    EACH(site, sites) {
        const char *const line = line_of(site->frame);
        if (!site->allocates || *line == '\0' || entry_for(&listed, line)->count++ != 0)
            continue;
        all++;
        by_pointers |= *site->callee == '\0';
        if (entry_for(&failed_lines, line)->count == 0)
            printf("%s  %s, calls %s\n", unreached++ == 0 ? "\nNo run failed these calls:\n" : "",
                   line, *site->callee ? plain_name(demangled(site->callee)) : "through a pointer");
    }
    printf("Unreached: %zu of %zu allocating calls in the code under test.\n", unreached, all);
    if (by_pointers)
        puts("Not checked: calls through a pointer in a struct or an argument, unless a baseline "
             "made them.");
}
