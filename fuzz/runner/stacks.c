/* See stacks.h. */
#include "stacks.h"

#include "../../sanitizers/report/elf_file.h"
#include "program.h"

#include <limits.h>
#include <link.h>
#include <unistd.h>
#include <unwind.h>

/* The program comes first. */
static struct module {
    const char *path;
    uintptr_t bias, end;
} modules[MOST_MODULES];
static size_t module_count;
static const struct layout *layout;

struct walk {
    void **pcs;
    size_t count;
};

/* Where a signal came, the address is that of the instruction itself, and not of the next. */
static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *arg)
{
    struct walk *const walk = arg;
    int is_exact = 0;
    const uintptr_t pc = _Unwind_GetIPInfo(context, &is_exact);
    if (pc != 0) /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
        walk->pcs[walk->count++] = (void *)(pc + (is_exact != 0));
    return walk->count < STACK_DEPTH - 1 ? _URC_NO_REASON : _URC_END_OF_STACK;
}

void take_stack(void **pcs)
{
    struct walk walk = {pcs, 0};
    _Unwind_Backtrace(add_frame, &walk);
    pcs[walk.count] = NULL;
}

static int add_module(struct dl_phdr_info *library, size_t size, void *unused)
{
    struct module *const module = &modules[module_count++];
    (void)size, (void)unused;
    *module = (struct module){library->dlpi_name, library->dlpi_addr, 0};
    for (size_t i = 0; i < library->dlpi_phnum; i++)
        if (library->dlpi_phdr[i].p_type == PT_LOAD)
            module->end = library->dlpi_phdr[i].p_vaddr + library->dlpi_phdr[i].p_memsz;
    return module_count == MOST_MODULES;
}

struct layout own_layout(void)
{
    static char program[PATH_MAX];
    struct layout own = {{0}};
    if (module_count == 0) {
        dl_iterate_phdr(add_module, NULL);
        const ssize_t bytes = readlink("/proc/self/exe", program, sizeof program - 1);
        program[bytes > 0 ? bytes : 0] = '\0';
        modules[0].path = program;
    }
    for (size_t i = 0; i < module_count; i++)
        own.biases[i] = modules[i].bias;
    return own;
}

void stacks_follow(const struct layout *worker)
{
    own_layout();
    layout = worker;
}

/* NULL if it is in none. */
static const struct module *module_of(const void *pc, uintptr_t *offset)
{
    for (size_t i = 0; i < module_count; i++)
        if ((*offset = (uintptr_t)pc - layout->biases[i]) < modules[i].end)
            return &modules[i];
    return NULL;
}

/* Our own pool is linked into the program, and ELF notes say where. */
enum owner owner_of(const void *pc)
{
    static struct elf_file program;
    uintptr_t offset;
    const struct module *const module = module_of(pc, &offset);
    if (module == NULL)
        return THE_SYSTEM;
    if (runner.code_offset != NULL) /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
        return runner.code_offset((void *)(module->bias + offset)) != 0 ? THE_SUBJECT
               : module == modules                                      ? THE_PROGRAM
                                                                        : THE_SYSTEM;
    if (module != modules)
        return THE_SYSTEM;
    if (program.start == NULL)
        program = sgi_elf_open(module->path);
    return notes_cover(sgi_elf_notes(program), NOTE_LIBRARY_CODE, offset) ? THE_SUBJECT
                                                                          : THE_PROGRAM;
}

void stack_record(struct stack *stack, void *const *pcs)
{
    const enum owner least = runner.select != NULL ? THE_SUBJECT : THE_PROGRAM;
    size_t used = 0;
    for (stack->count = 0; *pcs != NULL; pcs++) {
        uintptr_t offset;
        if (owner_of(*pcs) < least)
            continue;
        const char *const path = module_of(*pcs, &offset)->path;
        size_t at = 0;
        while (at < used && strcmp(stack->modules + at, path) != 0)
            at += strlen(stack->modules + at) + 1;
        if (at == used && strlen(path) >= sizeof stack->modules - used)
            return;
        if (at == used)
            used += (size_t)sprintf(stack->modules + used, "%s", path) + 1;
        stack->frames[stack->count].module_at = at;
        stack->frames[stack->count++].offset = offset - 1;
    }
}

const struct call_stack *stack_calls(const struct stack *stack)
{
    struct call frames[STACK_DEPTH];
    for (size_t i = 0; i < stack->count; i++)
        frames[i] = (struct call){.module = stack->modules + stack->frames[i].module_at,
                                  .offset = stack->frames[i].offset};
    return stack_from(frames, stack->count);
}

size_t places_of(const struct stack *stack, const struct call **places, size_t most)
{
    const struct calls *const calls = calls_of(stack_calls(stack));
    size_t count = 0;
    for (size_t i = 0; i < calls->count && count < most; i++)
        if (calls->at[i].ours || (!calls->at[i].runtime && runner.select != NULL))
            places[count++] = &calls->at[i];
    return count;
}

void place_write(FILE *out, const struct call *place)
{
    fprintf(out, " in %s", *place->function != '\0' ? place->function : place->module);
    if (place->line != 0)
        fprintf(out, " %s:%u", place->file, place->line);
}
