/* See tested.h. */
#include "tested.h"

#include "../run/program.h"
#include "machine.h"

#include <fnmatch.h>
#include <glob.h>

struct pattern {
    const char *name;
    struct names paths; /* the real ones; if there is none, it is the name of a library */
    bool matched;
};

static LIST(struct pattern) patterns;
static struct names modules;

bool is_library_named(const char *path, const char *name)
{
    const char *const file = base_name(path), *const more = after(base_name(name), file);
    return strstr(file, ".so") != NULL &&
           (fnmatch(base_name(name), file, 0) == 0 ||
            fnmatch(text("%s.*", base_name(name)), file, 0) == 0 || (more != NULL && *more == '.'));
}

static void expand_patterns(void)
{
    EACH(name, options.under_test) {
        struct pattern pattern = {.name = *name};
        glob_t found = {0};
        if (*real_path(*name) != '\0')
            APPEND(pattern.paths, real_path(*name));
        else if (glob(*name, 0, NULL, &found) == 0)
            for (size_t i = 0; i < found.gl_pathc; i++)
                APPEND(pattern.paths, real_path(found.gl_pathv[i]));
        globfree(&found);
        APPEND(patterns, pattern);
    }
}

/* A folder stands for its sources, and not for the programs that were built into it. */
static bool matches(const struct pattern *pattern, const char *file, bool is_module)
{
    EACH(path, pattern->paths) {
        const char *const rest = **path != '\0' ? after(real_path(file), *path) : NULL;
        if (rest != NULL && (*rest == '\0' || (*rest == '/' && !is_module)))
            return true;
    }
    return is_module && pattern->paths.count == 0 && !strchr(pattern->name, '/') &&
           is_library_named(file, pattern->name);
}

static bool is_named(const char *file, bool is_module)
{
    static void *answers;
    struct map_entry *const answer = entry_for(&answers, file);
    if (answer->value != NULL || *file == '\0')
        return answer->count != 0;
    answer->value = answer;
    if (patterns.count == 0)
        expand_patterns();
    EACH(pattern, patterns)
        if (matches(pattern, file, is_module))
            answer->count = pattern->matched = true;
    return answer->count != 0;
}

static const struct call *outermost_call_at(const char *module, uintptr_t offset)
{
    const struct calls *const calls =
        calls_of(stack_from(&(struct call){module, .offset = offset}, 1));
    return &calls->at[calls->count - 1];
}

/* A shared library that defines a symbol of this name, and where. */
static struct call exporter_of(const char *symbol)
{
    static void *exporters;
    struct map_entry *const entry = entry_for(&exporters, symbol);
    for (size_t i = 0; entry->constant == NULL && i < modules.count; i++) {
        const struct elf_symbol found = strstr(base_name(modules.at[i]), ".so") != NULL
                                            ? sgi_elf_symbol_named(file_of(modules.at[i]), symbol)
                                            : (struct elf_symbol){0};
        entry->constant = found.function ? modules.at[i] : NULL;
        entry->count = found.address;
    }
    entry->constant = entry->constant != NULL ? entry->constant : "";
    return (struct call){entry->constant, .offset = (uintptr_t)entry->count};
}

/* Valgrind names no module where it has a line. */
bool is_tested(const struct call *call)
{
    if (options.under_test.count == 0 || call->ours)
        return !call->runtime;
    const char *const module = *call->module ? call->module : exporter_of(call->function).module;
    const bool by_source = is_named(call->file, false);
    return is_named(module, true) || by_source;
}

bool enters_tested(const struct call *call)
{
    if (is_tested(call) || call->inlined || call->runtime)
        return is_tested(call);
    const struct callee callee = callee_of(call);
    const struct call target = callee.address != 0
                                   ? (struct call){call->module, .offset = callee.address}
                               : *callee.symbol ? exporter_of(callee.symbol)
                                                : (struct call){.module = ""};
    return *target.module != '\0' && is_tested(outermost_call_at(target.module, target.offset));
}

const struct call *outermost_tested(const struct call_stack *stack)
{
    const struct call *found = NULL;
    EACH(call, *calls_of(stack))
        found = is_tested(call) ? call : found;
    for (size_t i = 0; found == NULL && i < calls_of(stack)->count; i++)
        if (!calls_of(stack)->at[i].runtime && !calls_of(stack)->at[i].inlined)
            return enters_tested(&calls_of(stack)->at[i]) ? &calls_of(stack)->at[i] : NULL;
    return found;
}

static int by_address(const void *a, const void *b)
{
    const struct elf_symbol *const left = a, *const right = b;
    return (left->address > right->address) - (left->address < right->address);
}

/* A function's `index` becomes its place among all of the module's, tested or not. */
const function_list *tested_functions(const char *module)
{
    static void *lists;
    struct map_entry *const entry = entry_for(&lists, module);
    if (entry->value != NULL)
        return entry->value;
    function_list all = {NULL, 0}, *const tested = entry->value = need(calloc(1, sizeof all));
    for (struct elf_symbol symbol = {0}; sgi_elf_next_symbol(file_of(module), &symbol);) {
        if (symbol.function && symbol.bytes != 0) {
            APPEND(all, symbol);
            (void)stack_from(&(struct call){module, .offset = symbol.address}, 1);
        }
    }
    if (all.count != 0)
        qsort(all.at, all.count, sizeof *all.at, by_address);
    size_t distinct = 0;
    EACH(function, all) {
        if (function != all.at && function[-1].address == function->address)
            continue;
        function->index = distinct++;
        if (is_tested(outermost_call_at(module, function->address)))
            APPEND(*tested, *function);
    }
    free(all.at);
    return tested;
}

const char *tested_pieces(const char *module)
{
    static void *by_module;
    struct map_entry *const entry = entry_for(&by_module, module);
    if (entry->constant != NULL || is_named(module, true))
        return entry->constant != NULL ? entry->constant : text("/%s", base_name(module));
    const function_list *const functions = tested_functions(module);
    char *pieces = need(strdup(""));
    const struct elf_symbol *first = functions->at;
    EACH(last, *functions) {
        if (last + 1 != functions->at + functions->count && last[1].index == last->index + 1)
            continue;
        append_text(&pieces, "/%s+0x%zx-0x%zx", base_name(module), (size_t)first->address,
                    (size_t)(last->address + last->bytes));
        first = last + 1;
    }
    return entry->constant = pieces;
}

struct names loaded_modules(void)
{
    return modules;
}

void note_module(const char *module)
{
    APPEND(modules, module);
}

static bool all_matched(void)
{
    EACH(pattern, patterns)
        if (!pattern->matched)
            return false;
    return patterns.count != 0;
}

/* Some of the code may allocate nothing, and so has not been seen on a stack. */
void expect_tested_code(void)
{
    for (size_t i = 0; options.under_test.count != 0 && i < modules.count && !all_matched(); i++)
        if (!is_named(modules.at[i], true))
            (void)tested_functions(modules.at[i]);
    EACH(pattern, patterns)
        if (!pattern->matched)
            quit("--under-test %s: %s", pattern->name,
                 pattern->paths.count == 0
                     ? "there is no such file, and no program loads a library of that name"
                     : "no program loads that library, or has code from those sources. Sources "
                       "need -g");
}
