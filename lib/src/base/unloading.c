/* See unloading.h. */
#include "unloading.h"

#include "table.h"

#include <link.h>
#include <stdatomic.h>

/* The program itself, or a library that was linked with -z nodelete. */
static bool is_permanent(const struct dl_phdr_info *file)
{
    for (size_t i = 0; i < file->dlpi_phnum; i++) {
        if (file->dlpi_phdr[i].p_type != PT_DYNAMIC)
            continue;
        const void *const tags = address_of(key_of(file->dlpi_addr + file->dlpi_phdr[i].p_vaddr));
        for (const ElfW(Dyn) *tag = tags; tag->d_tag != DT_NULL; tag++)
            if (tag->d_tag == DT_FLAGS_1 && (tag->d_un.d_val & DF_1_NODELETE) != 0)
                return true;
    }
    return *file->dlpi_name == '\0';
}

enum { UNKNOWN, PERMANENT, UNLOADABLE };

static int judge_own_file(struct dl_phdr_info *file, size_t bytes, void *own_data)
{
    (void)bytes;
    const uintptr_t offset = (uintptr_t)own_data - file->dlpi_addr;
    for (size_t i = 0; i < file->dlpi_phnum; i++) {
        const ElfW(Phdr) *const part = &file->dlpi_phdr[i];
        if (part->p_type == PT_LOAD && offset - part->p_vaddr < part->p_memsz)
            return is_permanent(file) ? PERMANENT : UNLOADABLE;
    }
    return UNKNOWN;
}

bool sgi_may_be_unloaded(void)
{
    static atomic_int answer;
    if (atomic_load_explicit(&answer, memory_order_relaxed) == UNKNOWN)
        atomic_store_explicit(&answer, dl_iterate_phdr(judge_own_file, &answer),
                              memory_order_relaxed);
    return atomic_load_explicit(&answer, memory_order_relaxed) != PERMANENT;
}
