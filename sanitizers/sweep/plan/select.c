/* See select.h. */
#include "select.h"

#include "../../report/elf_file.h"
#include "../../report/names.h"
#include "../runtime/filter.h"

/* The runtimes of --coverage and of -fprofile-instr-generate do not check what malloc returns. */
#define COVERAGE_PREFIXES                                                                          \
    "__gcov_ gcov_do_dump __llvm_gcov_ llvm_gcov_init llvm_gcda_ llvm_writeout_files "             \
    "llvm_register_writeout llvm_register_reset __llvm_profile_"

static LIST(const char *) files;
static LIST(const struct call_stack *) frames; /* each is a stack of one */
static FILE *pieces;

void select_add(const struct call_stack *stack, bool is_call)
{
    static void *seen;
    EACH(frame, *stack) {
        if (is_call && entry_for(&seen, describe_call(frame))->count++ == 0)
            APPEND(frames, stack_from(frame, 1));
        if (entry_for(&seen, frame->module)->count++ == 0 && !is_our_module(frame->module))
            APPEND(files, frame->module);
    }
}

static bool ends_in_name(const char *function, const char *name)
{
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

/* "libz", "libz.so", "libz.so.1" and "libz.so.1.3" all name one library. */
static bool is_library_named(const char *path, const char *name)
{
    const char *const file = base_name(path), *const rest = after(file, base_name(name));
    const char *const more = after(base_name(name), file);
    return strstr(file, ".so") != NULL &&
           ((rest && (*rest == '\0' || *rest == '.')) || (more && *more == '.'));
}

/* Besides coverage: libFuzzer, now and then, runs an input a second time to look for a leak. And
 * libc++abi's reserve for exceptions was misaligned until version 16, and is small.
 * libgcc does not check malloc as it registers frames. */
static bool is_always_skipped(const char *path, const char *symbol)
{
    const bool is_coverage = starts_with_any(symbol, COVERAGE_PREFIXES);
    options.skips_coverage |= is_coverage;
    return is_coverage || starts_with_any(symbol, "__register_frame") ||
           after(symbol, "_ZN6fuzzer6Fuzzer23TryDetectingAMemoryLeak") ||
           (after(symbol, "_ZN10__cxxabiv1") && strstr(symbol, "alloc_with_fallback")) ||
           (after(base_name(path), "libc++") &&
            is_any(
                symbol,
                "__cxa_allocate_exception __cxa_allocate_dependent_exception __cxa_get_globals"));
}

/* __do_init is compiler-rt's start-up code, which may call a copy of libgcc in its own file. */
static bool registers_frames(struct elf_symbol symbol)
{
    return symbol.defined ? strcmp(symbol.name, "__do_init") == 0
                          : after(symbol.name, "__register_frame") != NULL;
}

/* A NULL name stands for the functions that are always skipped. Returns how many pieces there were.
 */
static size_t add_functions(const char *path, const char *name)
{
    const struct elf_file file = sgi_elf_open(path);
    size_t found = 0;
    for (struct elf_symbol symbol = {0}; sgi_elf_next_symbol(file, &symbol);) {
        options.registers_frames |= registers_frames(symbol);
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
                fprintf(pieces, "/%s+0x%zx-0x%zx", base_name(call->module), (size_t)call->offset,
                        (size_t)call->offset + 1);
                found++;
            }
        }
    }
    return found;
}

static const char *code_for(const char *option, const struct names *names, bool with_built_in)
{
    enum { LONGEST_VARIABLE = 120000 };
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
    fclose(pieces);
    if (bytes > LONGEST_VARIABLE)
        quit("the names of %s match too many functions", option);
    const char *const code = bytes != 0 ? text("%s", (char *)need(list) + 1) : NULL;
    free(list);
    return code;
}

void select_code(void)
{
    options.within_code = code_for("--within", &options.within, false);
    options.skip_code = code_for("--skip", &options.skip, true);
}

bool is_selected(const struct call_stack *stack)
{
    struct filter filter = {.within = options.within_code, .skip = options.skip_code};
    EACH(frame, *stack)
        sgi_filter_add(&filter, frame->module, frame->offset);
    return filter_passes(&filter);
}
