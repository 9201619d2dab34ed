/* See stacks.h. */
#include "stacks.h"

#include "../report/elf_file.h"
#include "../report/symbolize.h"

#include <ctype.h>
#include <dlfcn.h>

typedef LIST(struct call) call_list;

static void *frames;  /* a map to call_lists */
static void *modules; /* a map to struct module */

struct module {
    struct elf_file elf;
    LIST(uintptr_t) offsets; /* those that wait for the symbolizer */
    LIST(call_list *) waiting;
};

/* ---- Names ---- */

const char *shortened(const char *name)
{
    char *const out = need(strdup(name));
    size_t length = 0, depth = 0;
    for (const char *at = name; *at != '\0'; at++) {
        const char *word_end = at;
        while (word_end > name && strchr("<>-=", word_end[-1]) != NULL)
            word_end--;
        const bool counts =
            at != name && !(word_end - name >= 8 && after(word_end - 8, "operator"));
        const bool named = counts && (isalnum((unsigned char)at[-1]) || strchr("_]", at[-1]));
        depth -= *at == '>' && depth != 0 && counts;
        if (depth == 0)
            out[length++] = *at;
        depth += *at == '<' && (named || (depth != 0 && counts));
    }
    out[length] = '\0';
    const char *const clone = strchr(out, '(') == NULL ? strchr(out, '.')
                              : strstr(out, " (.")     ? strstr(out, " (.")
                                                       : strstr(out, " [clone");
    const char *const result =
        text("%.*s", (int)(clone != NULL ? (size_t)(clone - out) : length), out);
    free(out);
    return result;
}

/* By the C++ library of this machine, which has one if it runs such a program. */
const char *demangled(const char *symbol)
{
    static char *(*demangle)(const char *, char *, size_t *, int *);
    static void *library;
    if (after(symbol, "_Z") == NULL)
        return symbol;
    if (library == NULL && ((library = dlopen("libstdc++.so.6", RTLD_LAZY)) != NULL ||
                            (library = dlopen("libc++abi.so.1", RTLD_LAZY)) != NULL))
        memcpy(&demangle, &(void *){dlsym(library, "__cxa_demangle")}, sizeof demangle);
    const char *const whole = text("%.*s", (int)strcspn(symbol, "."), symbol);
    char *const name = demangle != NULL ? demangle(whole, NULL, NULL, NULL) : NULL;
    symbol = name != NULL ? text("%s", name) : symbol;
    free(name);
    return symbol;
}

const char *plain_name(const char *name)
{
    static const char anonymous[] = "(anonymous namespace)::";
    name = shortened(name);
    const char *plain = text("%s", "");
    for (const char *at = name; *at != '\0' && *at != '.';) {
        const size_t length = strcspn(at, "(<[. ");
        const bool is_operator = length >= 8 && after(at + length - 8, "operator") != NULL;
        if (is_operator)
            return text("%s%.*s", plain,
                        (int)(length + 1 + strcspn(at + length + (at[length] != '\0'), "(")), at);
        plain = at[length] == ' ' ? text("%s", "") : text("%s%.*s", plain, (int)length, at);
        at += length;
        if (*at == '(' && !after(at, anonymous))
            return strstr(at, ")::") || strstr(at, ") const::") ? text("%s::{lambda}", plain)
                                                                : plain;
        at += after(at, anonymous) ? strlen(anonymous)
              : *at == '['         ? strcspn(at, "]") + !!strchr(at, ']')
              : after(at, "<>")    ? 2
                                   : *at != '\0' && *at != '.';
    }
    return plain;
}

static struct module *module_at(const char *path)
{
    struct map_entry *const entry = entry_for(&modules, path);
    if (entry->value == NULL) {
        entry->value = need(calloc(1, sizeof(struct module)));
        ((struct module *)entry->value)->elf = sgi_elf_open(path);
    }
    return entry->value;
}

const char *symbol_of(const struct call *call)
{
    static void *symbols;
    struct map_entry *const entry = entry_for(&symbols, text("%llx%s", call->offset, call->module));
    if (entry->value == NULL) {
        const char *const name =
            sgi_elf_function_at(module_at(call->module)->elf, (uintptr_t)call->offset).name;
        entry->value = need(strdup(name != NULL ? name : ""));
    }
    return call->offset != 0 ? entry->value : call->function;
}

bool is_our_module(const char *module)
{
    return starts_with_any(base_name(module),
                           "libsgialloc.so sgi-malloc.so sgi-new.so sgi-should-fail.so");
}

static bool is_runtime_module(const char *module)
{
    return is_our_module(module) ||
           starts_with_any(
               base_name(module),
               "libc.so libc-2. libpthread libstdc++. libc++ libgcc_s. libunwind. ld-linux ld-2. "
               "linux-vdso vgpreload_ libasan. libubsan. liblsan. libtsan. libclang_rt.");
}

struct call parse_frame(const char *frame)
{
    const bool has_offset = *frame != '\0' && frame[strlen(frame) - 1] == ')';
    const char *const tab = has_offset ? NULL : strchr(frame, '\t');
    const char *const end = strrchr(frame, tab ? ':' : '+');
    struct call call = {.module = "", .function = "", .file = ""};
    if (end != NULL && tab == NULL) {
        call.module = text("%.*s", (int)(end - frame - 1), frame + 1);
        call.offset = strtoull(end + 1, NULL, 16);
    } else if (end != NULL && end > tab) {
        call.function = *frame != '?' ? shortened(text("%.*s", (int)(tab - frame), frame)) : "";
        call.line = (unsigned)strtoul(end + 1, NULL, 10);
        *(call.line != 0 ? &call.file : &call.module) = text("%.*s", (int)(end - tab - 1), tab + 1);
    }
    return call;
}

/* The calls in a frame. A new one has a single call, and waits for the symbolizer. A runtime's
 * frames are folded, so its symbol table will do. */
static call_list *calls_in(const char *line)
{
    struct map_entry *const entry = entry_for(&frames, text("%.*s", line_length(line), line));
    if (entry->value != NULL)
        return entry->value;
    call_list *const list = entry->value = need(calloc(1, sizeof *list));
    const struct call call = parse_frame(entry->key);
    APPEND(*list, call);
    if (call.offset != 0 && !is_runtime_module(call.module)) {
        struct module *const module = module_at(call.module);
        APPEND(module->offsets, (uintptr_t)call.offset);
        APPEND(module->waiting, list);
    }
    return list;
}

void will_resolve(const char *stack)
{
    for (; *stack != '\0'; stack = next_line(stack))
        calls_in(stack);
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

static void symbolize_waiting(const char *path)
{
    struct module *const module = module_at(path);
    if (module->offsets.count != 0)
        sgi_symbolize(path, module->offsets.at, module->offsets.count, add_call, module);
    for (size_t i = 0; i < module->waiting.count; i++) {
        call_list *const list = module->waiting.at[i];
        list->count -= list->count > 1;
        list->at[list->count - 1].inlined = false;
    }
    module->offsets.count = module->waiting.count = 0;
}

/* ---- Whose code it is ---- */

/* A runtime that is linked statically lies in the program's own file, with no lines, or with the
 * paths of another machine. Its names are then reserved ones, or those of our own libc. */
static bool is_runtime(const struct call *call)
{
    if (call->ours || is_runtime_module(call->module) || strstr(call->file, "include/c++/") ||
        strstr(call->file, "/vg_replace_") || strstr(call->file, "/libsanitizer/") ||
        (after(call->file, "/usr/include/") && strstr(call->file, "/bits/")))
        return true;
    Dl_info found;
    void *const in_libc = *call->function != '\0' ? dlsym(RTLD_DEFAULT, call->function) : NULL;
    return *call->file != '/' && strstr(base_name(call->module), ".so") == NULL &&
           (starts_with_any(call->function, "__ _IO_ _nl_ _dl_ std:: operator") ||
            (in_libc != NULL && dladdr(in_libc, &found) && is_runtime_module(found.dli_fname)));
}

static void add_frame(struct calls *calls, const call_list *frame)
{
    const struct call *const outermost = &frame->at[frame->count - 1];
    for (size_t i = 0; i < frame->count; i++) {
        struct call call = frame->at[i];
        call.function = *call.function != '\0' || call.inlined
                            ? call.function
                            : shortened(demangled(symbol_of(&call)));
        call.ours = is_our_module(call.module) || after(outermost->function, "sgi_") ||
                    starts_with_any(call.function, "sgi_ sgi::") ||
                    strstr(call.file, "include/sgi/") || strstr(call.file, "sweep/runtime/");
        call.runtime = is_runtime(&call);
        /* What such a runtime calls in its turn may have any name. */
        for (size_t j = calls->count; call.runtime && !call.line && j-- != 0 &&
                                      !calls->at[j].line && calls->at[j].module == call.module &&
                                      !starts_with_any(call.function, "__libc_start");)
            calls->at[j].runtime = true;
        APPEND(*calls, call);
    }
}

const struct calls *resolve(const char *stack)
{
    static void *stacks;
    struct map_entry *const entry = entry_for(&stacks, stack);
    if (entry->value != NULL)
        return entry->value;
    struct calls *const calls = entry->value = need(calloc(1, sizeof *calls));
    will_resolve(stack);
    for (; *stack != '\0'; stack = next_line(stack)) {
        symbolize_waiting(calls_in(stack)->at->module);
        add_frame(calls, calls_in(stack));
        const char *const function = calls->at[calls->count - 1].function;
        if (after(function, "__libc_start") != NULL)
            while (calls->count > 1 && calls->at[calls->count - 1].runtime)
                calls->count--;
        if (after(function, "__libc_start") != NULL || strcmp(function, "main") == 0)
            break;
    }
    while (calls->first < calls->count && calls->at[calls->first].runtime)
        calls->first++;
    return calls;
}

/* ---- Questions about a stack ---- */

const char *describe(const struct call *call)
{
    const char *const place = call->line != 0     ? text("%s:%u", call->file, call->line)
                              : call->offset != 0 ? text("(%s+0x%llx)", call->module, call->offset)
                                                  : text("(%s)", call->module);
    return *call->function != '\0' ? text("%s at %s", call->function, place) : place;
}

/* A function with no name may be one too. */
bool may_wrap_malloc(const struct call *call)
{
    const char *const name = text("%.*s", (int)strcspn(call->function, "("), call->function);
    return !*name || strcasestr(name, "alloc") || strcasestr(name, "dup") ||
           strcasestr(name, "new");
}

const char *site_of(const char *stack, bool is_allocation)
{
    enum { MOST_CALLS = 3 };
    const struct calls *const calls = resolve(stack);
    const char *site = text("%s", "");
    for (size_t i = calls->first, taken = 0; i < calls->count && taken < MOST_CALLS; i++) {
        if (calls->at[i].runtime)
            continue;
        site = text("%s%s%s", site, taken++ != 0 ? ", from " : "", describe(&calls->at[i]));
        if (!is_allocation || !may_wrap_malloc(&calls->at[i]))
            break;
    }
    return site;
}

bool stack_has(const char *stack, const char *symbols)
{
    while (*stack != '\0' && !is_any(symbol_of(calls_in(stack)->at), symbols))
        stack = next_line(stack);
    return *stack != '\0';
}

const char *runtime_entry(const char *stack)
{
    const struct calls *const calls = resolve(stack);
    size_t i = calls->first;
    while (i != 0 && calls->at[i - 1].line != 0 && calls->at[i - 1].file[0] == '/')
        i--; /* the inline functions of its headers */
    return i != 0 ? symbol_of(&calls->at[i - 1]) : "";
}

const char *past_library(const char *stack)
{
    const struct calls *const calls = resolve(stack);
    const char *rest = stack;
    for (size_t i = 0; i < calls->count; i++) {
        stack = calls->at[i].inlined ? stack : next_line(stack);
        rest = calls->at[i].ours && !calls->at[i].inlined ? stack : rest;
    }
    return rest;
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
const char *system_call_around(const char *stack, const char *other)
{
    const struct calls *const a = resolve(stack), *const b = resolve(other);
    size_t i = system_calls(a), j = system_calls(b);
    if (j == 0 && b->first != 0) /* a static sanitizer's malloc */
        j = b->first + system_calls(&(struct calls){b->at + b->first, b->count - b->first, 0});
    if (i == 0 || j == 0 || i == a->count || j == b->count || a->at[i - 1].ours ||
        a->at[i - 1].module != b->at[j - 1].module || a->at[i].module != b->at[j].module ||
        a->at[i].offset != b->at[j].offset)
        return NULL;
    const char *const library = base_name(a->at[i - 1].module);
    while (i > 1 && *symbol_of(&a->at[i - 1]) == '\0')
        i--;
    return *symbol_of(&a->at[i - 1]) != '\0' && !a->at[i - 1].ours ? symbol_of(&a->at[i - 1])
                                                                   : library;
}

void print_stack(const char *stack, bool whole)
{
    enum { MOST_SHOWN = 16 };
    const struct calls *const calls = resolve(stack);
    const size_t first = calls->first < calls->count && !whole ? calls->first : 0;
    for (size_t i = first, shown = 0; i < calls->count && shown < MOST_SHOWN; i++) {
        const struct call *const call = &calls->at[i];
        if (is_our_module(call->module))
            continue;
        printf("      %s", describe(call));
        if (shown++ == 0 && i != 0 && !call[-1].ours)
            printf(", inside %s",
                   *call[-1].function ? plain_name(call[-1].function) : base_name(call[-1].module));
        putchar('\n');
    }
}
