#include "mappings.h"

#include "../interpreter/shadow.h"
#include "snapshot.h"
#include "system.h"

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_MAPPINGS = 30000, MOST_BREAK_BYTES = 1 << 30, MOST_SAVED_BYTES = 1 << 28 };
enum { PLAIN = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, OPEN = PROT_READ | PROT_WRITE };

struct mapped mapped;
size_t break_bytes;

static struct mapping {
    char *start;
    size_t bytes;
    char *block; /* if it stands for a malloc */
    size_t block_bytes;
} table[MOST_MAPPINGS + 1];

static char *break_start;
static size_t settled_break_bytes;

/* Mappings get the same addresses in every process, so that a finding which hangs on them repeats.
 * From 2^45 on there is room under ASan on x86-64. The kernel takes the place only as a hint. */
static uintptr_t first_place = (UINTPTR_MAX >> 19) + 1;

static uintptr_t next_place(void)
{
    const struct mapping *const last = &table[mapped.count - (mapped.count != 0)];
    return mapped.count != 0 ? (uintptr_t)last->start + last->bytes + page_bytes() : first_place;
}

static void add(void *start, size_t bytes)
{
    table[mapped.count++] = (struct mapping){.start = start, .bytes = bytes};
    mapped.bytes += bytes;
}

/* Takes a range out of the table, which may split a mapping. */
static void forget(char *start, size_t bytes)
{
    char *const end = start + bytes;
    for (size_t i = mapped.count; i-- > 0;) {
        const struct mapping old = table[i];
        if (end <= old.start || old.start + old.bytes <= start)
            continue;
        memmove(&table[i], &table[i + 1], (--mapped.count - i) * sizeof *table);
        mapped.bytes -= old.bytes;
        if (old.start < start)
            add(old.start, (size_t)(start - old.start));
        if (end < old.start + old.bytes && mapped.count < MOST_MAPPINGS)
            add(end, (size_t)(old.start + old.bytes - end));
    }
}

void *mappings_map(void *at, size_t bytes, int protection, int flags, int file, off_t offset)
{
    if (mapped.count >= MOST_MAPPINGS) {
        errno = ENOMEM;
        return MAP_FAILED;
    }
    /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
    void *const hint = at != NULL || (flags & MAP_FIXED) ? at : (void *)next_place();
    char *const p = system_mmap(hint, bytes, protection, flags, file, offset);
    if (p == MAP_FAILED)
        return p;
    if (protection != OPEN || file != -1 || (flags & MAP_SHARED))
        snapshot_give_up(); /* which matters only before main */
    if (flags & MAP_FIXED)
        forget(p, rounded(bytes, page_bytes()));
    if (!snapshot_holds(p, bytes))
        add(p, rounded(bytes, page_bytes()));
    return p;
}

/* The subject may have left marks of its own, which the next mapping here must not inherit. */
int mappings_unmap(void *p, size_t bytes)
{
    if (syscall(SYS_munmap, p, bytes) != 0)
        return -1;
    forget(p, rounded(bytes, page_bytes()));
    wipe_shadow(p, rounded(bytes, page_bytes()));
    return 0;
}

void *mappings_remap(void *p, size_t old_bytes, size_t bytes, int flags, void *at)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
    char *const moved = (char *)syscall(SYS_mremap, p, old_bytes, bytes, flags, at);
    if (moved == MAP_FAILED)
        return moved;
    forget(p, rounded(old_bytes, page_bytes()));
    if (moved != p)
        wipe_shadow(p, old_bytes);
    forget(moved, rounded(bytes, page_bytes()));
    if (mapped.count < MOST_MAPPINGS)
        add(moved, rounded(bytes, page_bytes()));
    return moved;
}

void *mappings_move_break(intptr_t bytes)
{
    void *const place = (void *)(first_place / 4 * 3); /* NOLINT(performance-no-int-to-ptr) */
    if (break_start == NULL)
        break_start = system_mmap(place, MOST_BREAK_BYTES, OPEN, PLAIN, -1, 0);
    const size_t after = break_bytes + (size_t)bytes;
    if (break_start == MAP_FAILED || after > MOST_BREAK_BYTES) {
        errno = ENOMEM;
        return MAP_FAILED;
    }
    if (bytes < 0) {
        wipe(break_start + after, break_bytes - after);
        wipe_shadow(break_start + after, break_bytes - after);
    }
    break_bytes = after;
    return break_start + after - bytes;
}

/* ---- In place of malloc ---- */

/* As in glibc, the block starts a little way into a page. What lies round it is poisoned. */
void *mappings_allocate(size_t bytes, size_t align)
{
    if (bytes > HALF / 2 || align > HALF / 2)
        return NULL;
    char *const start = mappings_map(NULL, bytes + align, OPEN, PLAIN, -1, 0);
    if (start == MAP_FAILED)
        return NULL;
    struct mapping *const mapping = &table[mapped.count - 1];
    const size_t head = align - (uintptr_t)start % align;
    mapping->block = start + head;
    mapping->block_bytes = bytes;
    shadow_poison(start, head);
    shadow_poison(start + head + bytes, mapping->bytes - head - bytes);
    return mapping->block;
}

static const struct mapping *mapping_of(const void *p)
{
    for (size_t i = mapped.count; i-- > 0;)
        if (is_inside(p, 1, table[i].start, table[i].bytes))
            return &table[i];
    return NULL;
}

size_t mappings_size_of(const void *p)
{
    const struct mapping *const mapping = mapping_of(p);
    return mapping != NULL && mapping->block == p ? mapping->block_bytes : 0;
}

void mappings_free(void *p)
{
    const struct mapping *const mapping = mapping_of(p);
    mappings_unmap(mapping->start, mapping->bytes);
}

/* ---- The whole ---- */

/* A block may lie across mappings that touch. */
bool mappings_hold(const void *p, size_t bytes)
{
    if (is_inside(p, bytes, break_start, break_bytes))
        return true;
    for (const struct mapping *mapping; (mapping = mapping_of(p)) != NULL;) {
        if (mapping->block != NULL)
            return is_inside(p, bytes, mapping->block, mapping->block_bytes);
        if (is_inside(p, bytes, mapping->start, mapping->bytes))
            return true;
        bytes -= (size_t)(mapping->start + mapping->bytes - (const char *)p);
        p = mapping->start + mapping->bytes;
    }
    return false;
}

void mappings_settle(void)
{
    for (size_t i = 0; i < mapped.count; i++)
        snapshot_include(table[i].start, table[i].bytes);
    if (break_bytes != 0)
        snapshot_include(break_start, break_bytes);
    if (mapped.bytes > MOST_SAVED_BYTES)
        snapshot_give_up();
    settled_break_bytes = break_bytes;
    mappings_disown();
}

void mappings_disown(void)
{
    first_place = next_place();
    mapped = (struct mapped){0};
}

void mappings_drop(void)
{
    while (mapped.count != 0) {
        const struct mapping last = table[mapped.count - 1];
        if (mappings_unmap(last.start, last.bytes) != 0)
            forget(last.start, last.bytes);
    }
    if (break_bytes != settled_break_bytes)
        mappings_move_break((intptr_t)(settled_break_bytes - break_bytes));
}
