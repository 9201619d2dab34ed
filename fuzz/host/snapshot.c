#include "snapshot.h"

#include "../interpreter/shadow.h"
#include "../scheduler/scheduler.h"
#include "system.h"

#include <link.h>
#include <sys/mman.h>

/* To map this much anew, and fault a little of it in again, costs less than to write all of it. */
enum { WORTH_A_MAPPING = 2 << 20 };

static struct ranges {
    struct range {
        char *start;
        size_t bytes;
        char *copy; /* of a saved one, unless it was all zeros */
    } * at;
    size_t count, room;
} parts, saved;

static bool given_up;

static void add(struct ranges *ranges, struct range range)
{
    ranges->at = with_room(ranges->at, &ranges->room, ranges->count + 1, sizeof range);
    ranges->at[ranges->count++] = range;
}

static char *address(uintptr_t number)
{
    return (char *)number; /* NOLINT(performance-no-int-to-ptr) */
}

static struct range shadow_of(const char *start, size_t bytes)
{
    char *const shadow = shadow_bytes_of(start, &bytes);
    return (struct range){shadow, bytes, NULL};
}

void wipe(char *start, size_t bytes)
{
    const size_t head = -(uintptr_t)start % page_bytes();
    if (bytes >= WORTH_A_MAPPING) {
        const size_t whole = (bytes - head) / page_bytes() * page_bytes();
        system_mmap(start + head, whole, PROT_READ | PROT_WRITE,
                    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED, -1, 0);
        unwatched_fill(start + head + whole, 0, bytes - head - whole);
        bytes = head;
    }
    unwatched_fill(start, 0, bytes);
}

void wipe_shadow(const char *start, size_t bytes)
{
    const struct range shadow = shadow_of(start, bytes);
    wipe(shadow.start, shadow.bytes);
}

/* ---- What the state is ---- */

void snapshot_include(void *start, size_t bytes)
{
    add(&parts, (struct range){start, bytes, NULL});
}

static struct range *part_at(const void *start)
{
    for (size_t i = parts.count; i-- > 0;)
        if (parts.at[i].start == start)
            return &parts.at[i];
    return NULL;
}

void snapshot_exclude(const void *start)
{
    struct range *const part = part_at(start);
    if (part != NULL)
        *part = parts.at[--parts.count];
}

size_t snapshot_part_bytes(const void *start)
{
    const struct range *const part = part_at(start);
    return part != NULL ? part->bytes : 0;
}

size_t snapshot_bytes_from(const void *p)
{
    for (size_t i = parts.count; i-- > 0;)
        if (is_inside(p, 1, parts.at[i].start, parts.at[i].bytes))
            return (size_t)(parts.at[i].start + parts.at[i].bytes - (const char *)p);
    return 0;
}

bool snapshot_holds(const void *p, size_t bytes)
{
    return snapshot_bytes_from(p) >= bytes + (bytes == 0);
}

size_t snapshot_bytes(void)
{
    size_t bytes = 0;
    for (size_t i = 0; i < parts.count; i++)
        bytes += parts.at[i].bytes;
    return bytes;
}

/* The loader has made the first part of the data read-only. */
static int include_library(struct dl_phdr_info *library, size_t size, void *unused)
{
    (void)size, (void)unused;
    uintptr_t sealed_end = 0;
    bool is_subjects = true;
    if (library->dlpi_name[0] == '\0' || is_system_library(library->dlpi_name))
        return 0;
    for (size_t i = 0; i < library->dlpi_phnum; i++)
        if (library->dlpi_phdr[i].p_type == PT_GNU_RELRO)
            sealed_end = library->dlpi_phdr[i].p_vaddr + library->dlpi_phdr[i].p_memsz;
    for (size_t i = 0; i < library->dlpi_phnum; i++) {
        const ElfW(Phdr) *const segment = &library->dlpi_phdr[i];
        const uintptr_t end = segment->p_vaddr + segment->p_memsz;
        const uintptr_t start = segment->p_vaddr > sealed_end ? segment->p_vaddr : sealed_end;
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_W) && start < end)
            snapshot_include(address(library->dlpi_addr + start), end - start);
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_X))
            is_subjects = subject_code_offset(address(library->dlpi_addr + segment->p_vaddr)) != 0;
        if (segment->p_type == PT_TLS && is_subjects)
            scheduler.tls_bytes += segment->p_memsz;
        if (segment->p_type == PT_TLS && library->dlpi_tls_data != NULL)
            snapshot_include(library->dlpi_tls_data, segment->p_memsz);
    }
    return 0;
}

void snapshot_find_libraries(void)
{
    dl_iterate_phdr(include_library, NULL);
}

void snapshot_give_up(void)
{
    given_up = true;
}

/* ---- Saving and restoring ---- */

static void save_copy(char *start, size_t bytes)
{
    if (bytes == 0)
        return;
    add(&saved, (struct range){start, bytes, or_die(malloc(bytes))});
    unwatched_copy(saved.at[saved.count - 1].copy, start, bytes);
}

size_t zeros_at(const char *start, const char *end)
{
    const char *p = start;
    while ((size_t)(end - p) >= sizeof(any_word) && *(const any_word *)p == 0)
        p += sizeof(any_word);
    return (size_t)(p - start);
}

/* A static heap is mostly zeros, which need no copy. */
static void save(struct range range)
{
    enum { STEP = 1024, WORTH_A_RANGE = 16 * STEP };
    char *const end = range.start + range.bytes;
    for (char *p = range.start; p != end;) {
        const size_t zeros = zeros_at(p, end);
        if (zeros < WORTH_A_RANGE) {
            p += least_of(STEP, (size_t)(end - p));
            continue;
        }
        save_copy(range.start, (size_t)(p - range.start));
        add(&saved, (struct range){p, zeros, NULL});
        range.start = p += zeros;
    }
    save_copy(range.start, (size_t)(end - range.start));
}

bool snapshot_save(void)
{
    for (size_t i = 0; i < parts.count && !given_up; i++) {
        save(parts.at[i]);
        save(shadow_of(parts.at[i].start, parts.at[i].bytes));
    }
    return !given_up;
}

void snapshot_restore(void)
{
    for (const struct range *range = saved.at; range != saved.at + saved.count; range++) {
        if (range->copy != NULL)
            unwatched_copy(range->start, range->copy, range->bytes);
        else
            wipe(range->start, range->bytes);
    }
}
