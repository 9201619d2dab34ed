#include "mappings.h"

#include "../interpreter/shadow.h"
#include "../interpreter/upstream.h"
#include "../scheduler/tsan.h"
#include "snapshot.h"
#include "system.h"

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_MAPPINGS = 30000, MOST_SAVED_BYTES = 1 << 28 };
#define MOST_BREAK_BYTES (zone() / 8)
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
 * Each is followed by a gap, so that a read past its end faults. The kernel takes the place only as
 * a hint. */
enum { GAP_BYTES = 1 << 16, LARGEST_HINT_ALIGN = 1 << 30 };
static uintptr_t first_place, top;

/* On x86-64 there is room from 2^45 on under ASan, and from 2^37 on under TSan. */
static uintptr_t zone(void)
{
    return (UINTPTR_MAX >> (tsan_is_present() ? 27 : 19)) + 1;
}

static void *next_place(size_t align)
{
    const uintptr_t first = first_place > zone() ? first_place : zone();
    const uintptr_t place = rounded((top > first ? top : first) + GAP_BYTES, align);
    return (void *)place; /* NOLINT(performance-no-int-to-ptr) */
}

static void raise_top(const struct mapping *mapping)
{
    const uintptr_t end = (uintptr_t)mapping->start + mapping->bytes;
    if (end > top && end - zone() < 2 * zone())
        top = end;
}

static void add(void *start, size_t bytes)
{
    table[mapped.count] = (struct mapping){.start = start, .bytes = bytes};
    raise_top(&table[mapped.count++]);
    mapped.bytes += bytes;
}

static bool has_neighbour(const char *p, size_t bytes)
{
    for (const struct mapping *other = table; other != table + mapped.count; other++)
        if ((uintptr_t)p <= (uintptr_t)other->start + other->bytes &&
            (uintptr_t)other->start <= (uintptr_t)p + bytes)
            return true;
    return false;
}

/* A hint is followed only if that leaves a gap. Else the place is ours, with the hint's alignment.
 * The kernel is free to do the same, but a subject may take it for a refusal. */
static void *map_apart(char *hint, size_t bytes, int protection, int flags, int file, off_t offset)
{
    if (hint != NULL && !has_neighbour(hint, rounded(bytes, page_bytes()))) {
        void *const p = system_mmap(hint, bytes, protection, flags, file, offset);
        if (p == hint || p == MAP_FAILED)
            return p;
        syscall(SYS_munmap, p, bytes);
    }
    upstream.refusals += hint != NULL;
    const size_t align = least_of((uintptr_t)hint & -(uintptr_t)hint, LARGEST_HINT_ALIGN);
    return system_mmap(next_place(align > page_bytes() ? align : page_bytes()), bytes, protection,
                       flags, file, offset);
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
    top = 0;
    for (size_t i = 0; i < mapped.count; i++)
        raise_top(&table[i]);
}

void *mappings_map(void *at, size_t bytes, int protection, int flags, int file, off_t offset)
{
    if (mapped.count >= MOST_MAPPINGS) {
        errno = ENOMEM;
        return MAP_FAILED;
    }
    char *const p = flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)
                        ? system_mmap(at, bytes, protection, flags, file, offset)
                        : map_apart(at, bytes, protection, flags, file, offset);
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
    const bool moves = flags == MREMAP_MAYMOVE && bytes > old_bytes; /* so as to keep the gap */
    if (moves && (at = map_apart(NULL, bytes, PROT_NONE, PLAIN, -1, 0)) == MAP_FAILED)
        return at;
    flags |= moves ? MREMAP_FIXED : 0;
    /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
    char *const moved = (char *)syscall(SYS_mremap, p, old_bytes, bytes, flags, at);
    if (moved == MAP_FAILED && moves)
        syscall(SYS_munmap, at, bytes);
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
    void *const place = (void *)(zone() / 4 * 3); /* NOLINT(performance-no-int-to-ptr) */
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

/* As in glibc, the block starts a little way into a page. What lies around it is poisoned. As
 * there, the kernel's rule of overcommit says what is too much. */
void *mappings_allocate(size_t bytes, size_t align)
{
    if (bytes > HALF / 2 || align > HALF / 2)
        return NULL;
    char *const start = mappings_map(NULL, bytes + align, OPEN, PLAIN & ~MAP_NORESERVE, -1, 0);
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

size_t mappings_bytes_from(const void *p)
{
    if (is_inside(p, 1, break_start, break_bytes))
        return (size_t)(break_start + break_bytes - (const char *)p);
    const struct mapping *const mapping = mapping_of(p);
    if (mapping == NULL)
        return 0;
    const char *const start = mapping->block != NULL ? mapping->block : mapping->start;
    const size_t bytes = mapping->block != NULL ? mapping->block_bytes : mapping->bytes;
    return is_inside(p, 1, start, bytes) ? (size_t)(start + bytes - (const char *)p) : 0;
}

/* A block may lie across mappings that touch. */
bool mappings_hold(const void *p, size_t bytes)
{
    size_t held = 0;
    for (size_t more; held < bytes && (more = mappings_bytes_from((const char *)p + held)) != 0;)
        held += more;
    return held >= bytes;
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
    first_place = (uintptr_t)next_place(page_bytes());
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
