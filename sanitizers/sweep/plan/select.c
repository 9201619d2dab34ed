/* See select.h. */
#include "select.h"

#include "../../report/elf_file.h"
#include "../../report/names.h"
#include "../code/machine.h"
#include "../code/tested.h"
#include "../runtime/filter.h"

#include <fnmatch.h>

/* The runtimes of --coverage and of -fprofile-instr-generate do not check what malloc returns. */
#define COVERAGE_PREFIXES                                                                          \
    "__gcov_ gcov_do_dump __llvm_gcov_ llvm_gcov_init llvm_gcda_ llvm_writeout_files "             \
    "llvm_register_writeout llvm_register_reset __llvm_profile_"

static LIST(const char *) files;
static LIST(const struct call_stack *) frames; /* each is a stack of one */
static FILE *pieces;

enum { LONGEST_VARIABLE = 120000 };

void select_add(const struct call_stack *stack, bool is_call)
{
    static void *seen;
    EACH(frame, *stack) {
        if (is_call && entry_for(&seen, describe_call(frame))->count++ == 0)
            APPEND(frames, stack_from(frame, 1));
        if (entry_for(&seen, frame->module)->count++ == 0 && !is_our_module(frame->module)) {
            APPEND(files, frame->module);
            note_module(frame->module);
        }
    }
}

static const char *piece_for(const struct call *call)
{
    return text("/%s+0x%zx-0x%zx", base_name(call->module), (size_t)call->offset,
                (size_t)call->offset + 1);
}

/* In a list of parameters, a star is a pointer. */
static bool ends_in_name(const char *function, const char *name)
{
    if (strchr(name, '*') != NULL && strchr(name, '(') == NULL)
        return strchr(function, '(') == NULL &&
               (fnmatch(name, function, 0) == 0 || fnmatch(text("*::%s", name), function, 0) == 0);
    const size_t length = strlen(function), wanted = strlen(name);
    return length >= wanted && strcmp(function + length - wanted, name) == 0 &&
           (length == wanted || strchr(": ", function[length - wanted - 1]) != NULL);
}

static const char *without(const char *name, const char *start, char last)
{
    for (const char *at; (at = strstr(name, start)) != NULL && strchr(at, last) != NULL;)
        name = text("%.*s%s", (int)(at - name), name, strchr(at, last) + 1);
    return name;
}

/* Without the tags of an ABI, and the qualifiers after the parameters. */
static const char *as_declared(const char *function)
{
    const char *const name = without(function, "[abi:", ']'), *const end = strrchr(name, ')');
    return end != NULL && end[1] == ' ' ? text("%.*s", (int)(end + 1 - name), name) : name;
}

/* As in gdb, a name may leave out the outer scopes, the parameters and the template's arguments. */
static bool has_name(const char *function, const char *name)
{
    const char *const declared = as_declared(function), *const parameters = strrchr(declared, '(');
    return ends_in_name(function, name) || ends_in_name(plain_name(function), name) ||
           ends_in_name(declared, name) || ends_in_name(shortened(function), name) ||
           ends_in_name(without(shortened(declared), "<>", '>'), name) ||
           (parameters && ends_in_name(text("%.*s", (int)(parameters - declared), declared), name));
}

/* Besides coverage: libFuzzer, now and then, runs an input a second time to look for a leak. And
 * libc++abi's reserve for exceptions was misaligned until version 16, and is small. */
static bool is_always_skipped(const char *path, const char *symbol)
{
    const bool is_coverage = starts_with_any(symbol, COVERAGE_PREFIXES);
    options.skips_coverage |= is_coverage;
    return is_coverage || after(symbol, "_ZN6fuzzer6Fuzzer23TryDetectingAMemoryLeak") ||
           (after(symbol, "_ZN10__cxxabiv1") && strstr(symbol, "alloc_with_fallback")) ||
           (after(base_name(path), "libc++") &&
            is_any(
                symbol,
                "__cxa_allocate_exception __cxa_allocate_dependent_exception __cxa_get_globals"));
}

/* __do_init is compiler-rt's start-up code, which may call a copy of libgcc in its own file. The
 * runtime that our link flags add refers to that function too. */
static bool registers_frames(struct elf_file file, struct elf_symbol symbol)
{
    if (symbol.defined)
        return strcmp(symbol.name, "__do_init") == 0;
    return after(symbol.name, "__register_frame") != NULL &&
           !(symbol.weak && find_note(sgi_elf_notes(file), NOTE_OBSERVER).at != NULL);
}

/* A NULL name stands for the functions that are always skipped. Returns how many pieces there were.
 */
static size_t add_functions(const char *path, const char *name)
{
    const struct elf_file file = sgi_elf_open(path);
    size_t found = 0;
    for (struct elf_symbol symbol = {0}; sgi_elf_next_symbol(file, &symbol);) {
        options.registers_frames |= registers_frames(file, symbol);
        if (symbol.function &&
            (name == NULL ? is_always_skipped(path, symbol.name)
                          : !strcmp(symbol.name, name) || has_name(demangled(symbol.name), name))) {
            fprintf(pieces, "/%s+0x%zx-0x%zx", base_name(path), (size_t)symbol.address,
                    (size_t)(symbol.address + symbol.bytes));
            found++;
        }
    }
    sgi_elf_close(file);
    return found;
}

/* A function that was inlined, or is only in a separate debug file, has no symbol. Its calls that
 * the baselines have made stand for it. */
static size_t add_inlined(const char *name)
{
    size_t found = 0;
    for (size_t i = 0; i < frames.count; i++) {
        const struct calls *const calls = calls_of(frames.at[i]);
        EACH(call, *calls) {
            if (has_name(call->function, name) &&
                (call->inlined || !has_name(demangled(symbol_of(call)), name))) {
                fputs(piece_for(call), pieces);
                found++;
            }
        }
    }
    return found;
}

static const char *code_for(const char *option, const struct names *names, bool with_built_in)
{

    char *list = NULL;
    size_t bytes = 0;
    pieces = need(open_memstream(&list, &bytes));
    EACH(name, *names) {
        size_t found = add_inlined(*name);
        for (size_t i = 0; i < files.count; i++)
            found += is_library_named(files.at[i], *name)
                         ? (size_t)fprintf(pieces, "/%s", base_name(files.at[i]))
                         : add_functions(files.at[i], *name);
        if (found == 0)
            quit("%s %s: the program has no function or shared library of that name. A stripped "
                 "file "
                 "names only the functions that it exports, and an inlined one needs -g",
                 option, *name);
    }
    for (size_t i = 0; with_built_in && i < files.count; i++)
        add_functions(files.at[i], NULL);
    if (with_built_in && options.registers_frames)
        fputs("/libgcc_s.so.1", pieces); /* from gcc 13 it allocates for that, and does not check */
    fclose(pieces);
    if (bytes > LONGEST_VARIABLE)
        quit("the names of %s match too many functions", option);
    const char *const code = bytes != 0 ? text("%s", (char *)need(list) + 1) : NULL;
    free(list);
    return code;
}

void select_code(void)
{
    expect_tested_code();
    options.within_code = code_for("--within", &options.within, false);
    options.skip_code = code_for("--skip", &options.skip, true);
}

bool is_selected(const struct call_stack *stack)
{
    struct filter filter = {.within = options.within_code, .skip = options.skip_code};
    EACH(frame, *stack)
        sgi_filter_add(&filter, frame->module, frame->offset);
    return filter_passes(&filter) &&
           (options.under_test.count == 0 || outermost_tested(stack) != NULL);
}

/* A static library lies elsewhere in each test, so a call goes by its line and its place in its
 * function. The frames inside libc count, since each may make it fail in another way. */
const char *tested_part(const struct call_stack *stack)
{
    const struct calls *const calls = calls_of(stack);
    const struct call *const outermost = outermost_tested(stack);
    count_t hash = 0;
    EACH(call, *calls) {
        const char *part = call == outermost ? callee_of(call).symbol : "";
        if (call < calls->at + calls->first || is_tested(call))
            part = text("%s+%zx", call->line != 0 ? describe_call(call) : call->function,
                        call->inlined ? 0 : (size_t)(call->offset - function_of(call).address));
        hash = hash_bytes(hash, part, strlen(part));
    }
    return text("%llx", hash);
}

static void add_pieces(struct baseline *baseline, const char *more)
{
    static void *added;
    if (entry_for(&added, text("%p %p", (void *)baseline, (const void *)more))->count++ == 0 &&
        *more)
        append_text(&baseline->tested_code, "%s", more);
    if (baseline->tested_code != NULL && strlen(baseline->tested_code) > LONGEST_VARIABLE)
        quit("--under-test matches too many scattered functions; name fewer files");
}

/* Code that was inlined into a test, or that a tail call has hidden, goes by the call that was
 * seen. */
void add_tested_code(struct baseline *baseline, const struct call_stack *stack)
{
    bool has_function = false;
    EACH(call, *calls_of(stack)) {
        if (is_tested(call) && !call->inlined) {
            add_pieces(baseline, tested_pieces(call->module));
            has_function |=
                function_of(call).name != NULL || strchr(tested_pieces(call->module), '+') == NULL;
        }
    }
    const struct call *const call = has_function ? NULL : outermost_tested(stack);
    if (call != NULL)
        add_pieces(baseline, piece_for(call));
}
