/* See place.h. */
#include "place.h"

#include "../base/fork.h"

#include <limits.h>
#include <link.h>
#include <stdio.h>

static char own_path[PATH_MAX];

/* /proc/self/exe is gone once the main thread has called pthread_exit. Valgrind's readlink leaves
 * bytes past the length that it returns. */
static void read_own_path(void)
{
    ssize_t length = readlink("/proc/self/exe", own_path, PATH_MAX - 1);
    if (length <= 0)
        length = readlink("/proc/thread-self/exe", own_path, PATH_MAX - 1);
    own_path[length > 0 ? length : 0] = '\0';
}

const char *sgi_own_file(void)
{
    static _Atomic pid_t once;
    run_once(&once, read_own_path);
    return *own_path != '\0' ? own_path : "?";
}

/* The offset comes in as an address. */
static int search_file(struct dl_phdr_info *file, size_t bytes, void *result)
{
    (void)bytes;
    struct place *const place = result;
    const uintptr_t offset = place->offset - file->dlpi_addr;
    for (size_t i = 0; i < file->dlpi_phnum; i++) {
        const ElfW(Phdr) *const part = &file->dlpi_phdr[i];
        if (part->p_type == PT_LOAD && (part->p_flags & PF_X) != 0 &&
            offset - part->p_vaddr < part->p_memsz) {
            *place = (struct place){file->dlpi_name, file->dlpi_addr, offset};
            return 1;
        }
    }
    return 0;
}

/* A return address belongs to the line after the call; the byte before it, to the call. */
struct place sgi_place_of(table_key frame)
{
    struct place place = {.offset = (uintptr_t)address_of(frame) - 1};
    dl_iterate_phdr(search_file, &place);
    if (place.file != NULL && *place.file == '\0')
        place.file = sgi_own_file();
    return place;
}

bool sgi_place_format(struct place place, char *text, size_t bytes)
{
    if (place.file != NULL)
        (void)snprintf(text, bytes, "(%s+0x%zx)", place.file, (size_t)place.offset);
    return place.file != NULL;
}

struct note_search {
    bool (*test)(struct notes notes, uintptr_t value);
    uintptr_t value;
};

static int test_notes(struct dl_phdr_info *file, size_t bytes, void *data)
{
    (void)bytes;
    const struct note_search *const search = data;
    for (size_t i = 0; i < file->dlpi_phnum; i++) {
        const ElfW(Phdr) *const part = &file->dlpi_phdr[i];
        const uintptr_t start = file->dlpi_addr + part->p_vaddr;
        const struct notes notes = {address_of(key_of(start)), part->p_memsz, start};
        if (part->p_type == PT_NOTE && search->test(notes, search->value))
            return 1;
    }
    return 0;
}

bool sgi_search_notes(bool (*test)(struct notes notes, uintptr_t value), uintptr_t value)
{
    return dl_iterate_phdr(test_notes, &(struct note_search){test, value}) != 0;
}
