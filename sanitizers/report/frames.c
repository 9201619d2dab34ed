/* See frames.h. Our code is known by the ELF notes that cover it. The system's is known by the
 * sonames of its libraries, and by the folders that compilers take for those of system headers. */
#include "text.h"

#include "elf_file.h"
#include "frames.h"
#include "names.h"
#include "symbolize.h"

#include <dlfcn.h>

typedef LIST(struct call) call_list;

struct module {
    const char *path;
    struct elf_file elf;
    bool has_unmarked_library;
    LIST(uintptr_t) offsets; /* those that wait for the symbolizer */
    LIST(call_list *) waiting;
};

static LIST(struct module *) modules;

/* ---- Modules ---- */

/* A released copy has no note, but it has this message. */
bool holds_library(struct elf_file elf)
{
    return find_note(sgi_elf_notes(elf), NOTE_DIAGNOSTICS).at != NULL ||
           (find_note(sgi_elf_notes(elf), NOTE_LIBRARY_CODE).at == NULL &&
            sgi_elf_holds(elf, ".rodata", "ignoring SGI_FAIL_AT"));
}

static bool is_marked(struct elf_file elf, uintptr_t offset)
{
    return notes_cover(sgi_elf_notes(elf), NOTE_LIBRARY_CODE, offset) ||
           notes_cover(sgi_elf_notes(elf), NOTE_RUNTIME_CODE, offset);
}

/* With -flto or -ffunction-sections the notes cover nothing, as if the copy were a released one. */
static struct module *module_at(const char *path)
{
    static void *by_path;
    struct map_entry *const entry = entry_for(&by_path, path);
    if (entry->value == NULL) {
        struct module *const module = entry->value = need(calloc(1, sizeof *module));
        module->path = entry->key;
        module->elf = sgi_elf_open(path);
        module->has_unmarked_library = holds_library(module->elf);
        for (struct elf_symbol symbol = {0};
             module->has_unmarked_library && sgi_elf_next_symbol(module->elf, &symbol);)
            module->has_unmarked_library =
                !symbol.function || !is_marked(module->elf, symbol.address);
        APPEND(modules, module);
    }
    return entry->value;
}

bool is_our_module(const char *module)
{
    return starts_with_any(base_name(module), "libsgialloc.so libsgialloc-malloc.so sgi-malloc.so "
                                              "sgi-new.so sgi-should-fail.so");
}

static bool is_runtime_module(const char *module)
{
    return is_our_module(module) ||
           starts_with_any(
               base_name(module),
               "libc.so libc-2. libpthread libstdc++. libc++ libgcc_s. libunwind. ld-linux ld-2. "
               "linux-vdso vgpreload_ libasan. libubsan. liblsan. libtsan. libclang_rt.");
}

struct elf_file file_of(const char *module)
{
    return module_at(module)->elf;
}

struct elf_symbol function_of(const struct call *call)
{
    static void *symbols;
    struct map_entry *const entry =
        entry_for(&symbols, text("%zx%s", (size_t)call->offset, call->module));
    if (entry->value == NULL) {
        struct elf_symbol *const symbol = entry->value = need(calloc(1, sizeof *symbol));
        if (call->offset != 0)
            *symbol = sgi_elf_function_at(file_of(call->module), call->offset);
    }
    return *(const struct elf_symbol *)entry->value;
}

const char *symbol_of(const struct call *call)
{
    if (call->offset == 0)
        return call->function;
    return function_of(call).name != NULL ? function_of(call).name : "";
}

/* ---- From frames to calls ---- */

static const char *key_for(const struct call *frame)
{
    return text("%s\t%zx\t%s\t%s\t%u\t%d\n", frame->module, (size_t)frame->offset, frame->function,
                frame->file, frame->line, frame->inlined);
}

/* A new frame has a single call, and waits for the symbolizer. A runtime's frames are folded, so
 * its symbol table will do. */
static call_list *calls_in(const struct call *frame)
{
    static void *frames;
    struct map_entry *const entry = entry_for(&frames, key_for(frame));
    if (entry->value != NULL)
        return entry->value;
    call_list *const list = entry->value = need(calloc(1, sizeof *list));
    APPEND(*list, *frame);
    if (frame->offset != 0 && !is_runtime_module(frame->module)) {
        struct module *const module = module_at(frame->module);
        APPEND(module->offsets, frame->offset);
        APPEND(module->waiting, list);
    }
    return list;
}

struct kept_stack {
    struct call_stack stack;
    struct calls calls;
};

const struct call_stack *stack_from(const struct call *frames, size_t count)
{
    static void *stacks;
    struct call_stack stack = {NULL, 0};
    count_t hash = 0;
    for (const struct call *at = frames; stack.count < count; at++) {
        APPEND(stack, (struct call){text("%s", at->module ? at->module : ""),
                                    shortened(at->function ? at->function : ""),
                                    text("%s", at->file ? at->file : ""), at->offset, at->line,
                                    .inlined = at->inlined});
        const call_list *const list = calls_in(&stack.at[stack.count - 1]);
        hash = hash_bytes(hash, (const char *)&list, sizeof(void *));
    }
    struct map_entry *const entry = entry_for(&stacks, text("%llx", hash));
    if (entry->value != NULL)
        free(stack.at);
    else
        ((struct kept_stack *)(entry->value = need(calloc(1, sizeof(struct kept_stack)))))->stack =
            stack;
    return entry->value;
}

/* The last call of a list stays blank until the module is done. */
static void add_call(void *module, size_t index, struct source_line line)
{
    call_list *const list = ((struct module *)module)->waiting.at[index];
    const struct call blank = list->at[list->count - 1];
    list->at[list->count - 1] =
        (struct call){blank.module, shortened(line.function), text("%s", line.file), blank.offset,
                      line.line,    .inlined = true};
    APPEND(*list, blank);
}

static void symbolize_waiting(struct module *module)
{
    if (module->offsets.count == 0)
        return;
    const bool exact =
        sgi_symbolize(module->path, module->offsets.at, module->offsets.count, add_call, module);
    for (size_t i = 0; i < module->waiting.count; i++) {
        call_list *const list = module->waiting.at[i];
        list->count -= list->count > 1;
        list->at[list->count - 1].inlined = false;
        list->at[list->count - 1].may_be_more = !exact;
    }
    module->offsets.count = module->waiting.count = 0;
}

/* ---- Whose code it is ---- */

/* Its inline functions lie among the user's code, where only their lines tell them. */
static bool is_our_header(const char *file)
{
    const char *const name = base_name(file);
    return name - file >= 5 && after(name - 5, "/sgi/") != NULL &&
           is_any(name, "alloc.h allocator.hpp compiler.h construct.h fast_path.h malloc.h sweep.h "
                        "uninitialized.h vector.h vector_inline.h");
}

/* Valgrind names no module, so its frames get their address from the symbol tables. */
static bool is_our_function(const struct call *call)
{
    if (call->offset != 0) {
        const struct module *const module = module_at(call->module);
        return is_marked(module->elf, call->offset) ||
               (module->has_unmarked_library && starts_with_any(call->function, "sgi_ sgi::"));
    }
    for (size_t i = 0; i < modules.count && *call->function != '\0'; i++) {
        const struct module *const module = modules.at[i];
        const struct elf_symbol symbol = sgi_elf_symbol_named(module->elf, call->function);
        if (symbol.function)
            return is_marked(module->elf, symbol.address) ||
                   (module->has_unmarked_library && after(call->function, "sgi_") != NULL);
    }
    return false;
}

/* A runtime that is linked statically lies in the program's own file, with no lines, or with the
 * paths of another machine. Its names are then reserved ones, or those of our own libc. */
static bool is_runtime(const struct call *call)
{
    if (call->ours || is_runtime_module(call->module) || strstr(call->file, "include/c++/") ||
        strstr(call->file, "/vg_replace_") || strstr(call->file, "/libsanitizer/") ||
        (after(call->file, "/usr/include/") && strstr(call->file, "/bits/")))
        return true;
    if (*call->file == '/' || strstr(base_name(call->module), ".so") != NULL)
        return false;
    Dl_info found;
    void *const in_libc = *call->function != '\0' ? dlsym(RTLD_DEFAULT, call->function) : NULL;
    return starts_with_any(call->function, "__ _IO_ _nl_ _dl_ std::") ||
           after(call->function, "operator new") || after(call->function, "operator delete") ||
           (in_libc != NULL && dladdr(in_libc, &found) && is_runtime_module(found.dli_fname));
}

/* From the outside in, since an inlined call is a part of its caller's code. What a static runtime
 * calls in its turn may have any name. */
static void settle_owners(struct calls *calls)
{
    for (size_t i = calls->count; calls->at != NULL && i-- != 0;) {
        struct call *const call = &calls->at[i];
        const struct call *const caller = i + 1 < calls->count ? call + 1 : NULL;
        call->ours = is_our_module(call->module) || is_our_header(call->file) ||
                     is_our_function(call) ||
                     (call->inlined && caller && caller->ours && !is_our_header(caller->file));
        call->runtime =
            is_runtime(call) || (caller != NULL && caller->runtime && caller->line == 0 &&
                                 call->line == 0 && strcmp(caller->module, call->module) == 0 &&
                                 after(caller->function, "__libc_start") == NULL);
    }
}

const struct calls *calls_of(const struct call_stack *stack)
{
    struct calls *const calls = &((struct kept_stack *)(uintptr_t)stack)->calls; /* NOLINT */
    if (calls->at != NULL)
        return calls;
    const char *outermost = "";
    EACH(frame, *stack) {
        symbolize_waiting(module_at(frame->module));
        EACH(call, *calls_in(frame)) {
            if (*call->function == '\0' && !call->inlined)
                call->function = shortened(demangled(symbol_of(call)));
            APPEND(*calls, *call);
            outermost = call->function;
        }
        if (after(outermost, "__libc_start") != NULL || strcmp(outermost, "main") == 0)
            break;
    }
    settle_owners(calls);
    while (after(outermost, "__libc_start") && calls->count > 1 &&
           calls->at[calls->count - 1].runtime)
        calls->count--;
    EACH(call, *calls)
        calls->first += call->runtime && call == calls->at + calls->first;
    return calls;
}

/* ---- Questions ---- */

const char *describe_call(const struct call *call)
{
    const char *place = text("(%s)", call->module);
    if (call->line != 0)
        place = text("%s:%u", call->file, call->line);
    else if (call->offset != 0)
        place = text("(%s+0x%zx)", call->module, (size_t)call->offset);
    return *call->function != '\0' ? text("%s at %s", call->function, place) : place;
}

/* Valgrind spells names and paths its own way. */
bool is_same_line(const struct call *a, const struct call *b)
{
    return a->offset != 0 && b->offset != 0 ? strcmp(describe_call(a), describe_call(b)) == 0
                                            : a->line == b->line;
}

bool stacks_meet(const struct calls *calls, const struct call *call, const struct calls *other)
{
    if (*call->function == '\0')
        return false;
    const char *const name = plain_name(call->function);
    EACH(at, *other) {
        bool same = strcmp(plain_name(at->function), name) == 0;
        for (size_t up = 1;
             same && call + up < calls->at + calls->count && at + up < other->at + other->count;
             up++)
            same = is_same_line(call + up, at + up);
        if (same)
            return true;
    }
    return false;
}
