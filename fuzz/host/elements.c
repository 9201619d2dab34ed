#include "elements.h"

#include "../interpreter/failures.h"
#include "../interpreter/subject.h"
#include "../interpreter/verdict.h"
#include "adapter.h"
#include "stats.h"

enum { GUARDS = 64, ROOM = MOST_SLOTS + 2 * GUARDS, RAW = 0x5A5A5A5A };

/* An sgi_element is one size_t. */
static size_t slot_room[ROOM], source_room[ROOM];
static size_t *const slots = slot_room + GUARDS, *const sources = source_room + GUARDS;

static struct range {
    const char *name; /* of the call; NULL between calls */
    enum opcode code;
    size_t count, source_count;
    ptrdiff_t others; /* live elements of the subject's own, such as a temporary copy */
    bool threw;
} range;
static bool built[MOST_SLOTS];

static bool is_slot(const size_t *at)
{
    return range.name != NULL && is_inside(at, 1, slot_room, sizeof slot_room);
}

static bool is_source(const size_t *at)
{
    return range.name != NULL && is_inside(at, 1, source_room, sizeof source_room);
}

/* Judges the place of an element that is about to change. NULL for one of the subject's own. */
static bool *state_of(const size_t *at, const char *verb)
{
    if (is_source(at))
        broken("range", "%s %s an element of its source", range.name, verb);
    if (!is_slot(at))
        return NULL;
    if ((size_t)(at - slots) >= range.count)
        broken("range", "%s %s slot %td of a range of %zu", range.name, verb, at - slots,
               range.count);
    return &built[at - slots];
}

static size_t value_of(const size_t *from)
{
    if (is_source(from)
            ? (size_t)(from - sources) >= range.source_count
            : is_slot(from) && ((size_t)(from - slots) >= range.count || !built[from - slots]))
        broken("range", "%s copied from a place that holds no element", range.name);
    return *from;
}

bool element_build(size_t *at, const size_t *from)
{
    bool *const state = state_of(at, "built");
    if (state != NULL && *state)
        broken("construct", "%s built slot %td twice", range.name, at - slots);
    const size_t value = from != NULL ? value_of(from) : 0;
    if (from != NULL && range.name != NULL && constructor_must_fail()) {
        stats->thrown++;
        range.threw = true;
        return false;
    }
    *at = value;
    if (state != NULL)
        *state = true;
    range.others += state == NULL;
    return true;
}

void element_assign(size_t *at, const size_t *from)
{
    const bool *const state = state_of(at, "assigned to");
    if (state != NULL && !*state)
        broken("construct", "%s assigned to slot %td, which is not built", range.name, at - slots);
    *at = value_of(from);
}

void element_destroy(const size_t *at)
{
    bool *const state = state_of(at, "destroyed");
    if (state != NULL && !*state)
        broken("destroy", "%s destroyed slot %td, which is not built, or is destroyed already",
               range.name, at - slots);
    if (state != NULL)
        *state = false;
    range.others -= state == NULL;
}

static void call(void *unused)
{
    sgi_element *const first = (sgi_element *)slots, *const last =
                                                         (sgi_element *)(slots + range.count);
    const sgi_element *const source = (const sgi_element *)sources;
    (void)unused;
    if (range.code == OP_COPY)
        adapter.uninitialized_copy(source, (const sgi_element *)(sources + range.count), first);
    else if (range.code == OP_FILL)
        adapter.uninitialized_fill(first, last, source);
    else
        adapter.uninitialized_fill_n(first, range.count, source);
}

static void judge(enum ending ending)
{
    if (ending == THREW_OTHER)
        broken("rollback", "%s threw an exception that was not the element's", range.name);
    for (size_t i = 0; i < range.count; i++) {
        if (ending != RETURNED && built[i])
            broken("rollback", "%s passed the exception on, but left slot %zu built", range.name,
                   i);
        if (ending == RETURNED && !built[i] && range.threw)
            broken("rollback", "%s swallowed the exception, and returned with slot %zu not built",
                   range.name, i);
        if (ending == RETURNED && !built[i])
            broken("construct", "%s returned with slot %zu not built", range.name, i);
        if (ending == RETURNED && slots[i] != (range.code == OP_COPY ? i + 1 : 1))
            broken("range", "%s left the wrong value in slot %zu", range.name, i);
    }
    if (range.others != 0)
        broken(range.others > 0 ? "construct" : "destroy", "%s %s an element outside its range",
               range.name, range.others > 0 ? "left" : "destroyed");
}

static void build_range(enum opcode code, const char *name, size_t count)
{
    range = (struct range){name, code, count, code == OP_COPY ? count : 1, 0, false};
    for (size_t i = 0; i < count; i++) {
        slots[i] = RAW;
        built[i] = false;
    }
    for (size_t i = 0; i < range.source_count; i++)
        sources[i] = i + 1;
    stats->ranges++;
    judge(call_spared(call, NULL));
    range.name = NULL;
}

void op_copy(const size_t *args)
{
    build_range(OP_COPY, "uninitialized_copy", args[0]);
}

void op_fill(const size_t *args)
{
    build_range(OP_FILL, "uninitialized_fill", args[0]);
}

void op_fill_n(const size_t *args)
{
    build_range(OP_FILL_N, "uninitialized_fill_n", args[0]);
}
