/* See objects.h. */
#include "objects.h"

#include "../interpreter/failures.h"

enum { ZEROS, INITIAL, FIRST_FRESH, RUBBLE = 0xDD, OWNED_BYTES = 24, MOST_ALIGN = 64 };

static sgi_type type;
static bool owning;
static struct block *owned; /* one for each object of an owning type */
static value last_value;

static struct journal {
    const char *first; /* of the slots built */
    size_t built;
    int failure;
    bool by_copy;
    const char *doomed;
    size_t doomed_count;
    const value *doomed_values;
} journal;

/* ---- Values ---- */

/* Some values repeat one byte, or nearly, since a fill may treat those specially. */
NO_SANITIZE static inline char byte_of(value v, size_t i)
{
    const size_t varying = v % 4 == 0 ? 0 : v % 8 == 3 ? i + 1 == type.size : i;
    return (char)(v == ZEROS ? 0 : 1 + (v + varying * 7) % 127);
}

void value_write(char *at, value v)
{
    for (size_t i = 0; i < type.size; i++)
        at[i] = byte_of(v, i);
}

bool value_is(const char *at, value v)
{
    for (size_t i = 0; i < type.size; i++)
        if (at[i] != byte_of(v, i))
            return false;
    return true;
}

value default_value(void)
{
    return type.init != NULL ? INITIAL : ZEROS;
}

char *make_sources(size_t count, value *first)
{
    limit_touch(count, current_type()->size);
    char *const sources = or_die(malloc(count * current_type()->size + (count == 0)));
    *first = last_value + 1;
    for (size_t i = 0; i < count; i++)
        value_write(sources + i * type.size, ++last_value);
    return sources;
}

/* ---- Hooks ---- */

static ptrdiff_t slot_number(const char *at)
{
    return (ptrdiff_t)((uintptr_t)at - (uintptr_t)journal.first) / (ptrdiff_t)type.size;
}

static bool take_owned_block(void)
{
    struct block *const block = request_block((struct block){.bytes = OWNED_BYTES, .align = 1});
    if (block != NULL) {
        block->next = owned;
        owned = block;
    }
    return block != NULL;
}

static bool build(const void *ctx, char *at, const char *from)
{
    if (ctx != &journal || journal.failure != 0)
        broken("construct", "a constructor ran %s",
               ctx != &journal ? "without its ctx" : "after one had failed");
    if (journal.built == 0)
        journal.first = at;
    if (at != journal.first + journal.built * type.size)
        broken("construct", "slot %td was built when slot %zu was due", slot_number(at),
               journal.built);
    journal.by_copy = from != NULL;
    journal.failure = constructor_must_fail()         ? HOOK_ERRNO
                      : owning && !take_owned_block() ? ENOMEM
                                                      : 0;
    if (journal.failure != 0) {
        memset(at, RUBBLE, type.size);
        errno = journal.failure;
        return false;
    }
    if (from != NULL)
        memcpy(at, from, type.size);
    else
        value_write(at, INITIAL);
    journal.built++;
    return true;
}

static bool init(void *ctx, void *at)
{
    return build(ctx, at, NULL);
}

static bool copy(void *ctx, void *at, const void *from)
{
    return build(ctx, at, from);
}

static void note_rollback(const char *at)
{
    const ptrdiff_t slot = slot_number(at);
    if (slot < 0 || (size_t)slot >= journal.built)
        broken("rollback", "rollback destroyed slot %td, which is not built", slot);
    if (at != journal.first + --journal.built * type.size)
        broken("rollback", "rollback destroyed slot %td before slot %zu", slot, journal.built);
}

static void note_removal(const char *at)
{
    if (journal.doomed_count == 0 || at != journal.doomed)
        broken("destroy", "an object was destroyed that was not due, or not next");
    if (!value_is(at, *journal.doomed_values))
        broken("destroy", "an object was overwritten before it was destroyed");
    journal.doomed += type.size;
    journal.doomed_count--;
    journal.doomed_values++;
}

static void destroy(void *ctx, void *at)
{
    if (ctx != &journal)
        broken("destroy", "a destructor ran without its ctx");
    if (journal.failure != 0)
        note_rollback(at);
    else
        note_removal(at);
    memset(at, RUBBLE, type.size);
    progress->figures[DESTROYED]++;
    if (owning) {
        struct block *const block = owned;
        owned = block->next;
        request_free(block);
    }
    errno = EDOM; /* which must not hide the constructor's */
}

/* ---- The journal ---- */

void journal_open(const char *doomed, size_t count, const value *values)
{
    journal = (struct journal){.doomed = doomed, .doomed_count = count, .doomed_values = values};
}

int journal_failure(void)
{
    return journal.failure;
}

void journal_close(const char *first, size_t count, bool by_copy)
{
    if (journal.failure != 0) {
        if (journal.built != 0 && type.destroy != NULL)
            broken("rollback", "a constructor failed, and %zu slots were left built",
                   journal.built);
        return;
    }
    const size_t due = (by_copy ? type.copy != NULL : type.init != NULL) ? count : 0;
    if (journal.built != due ||
        (due != 0 && (journal.first != first || journal.by_copy != by_copy)))
        broken("construct", "hooks built %zu slots; %zu others were due", journal.built, due);
    if (journal.doomed_count != 0 && type.destroy != NULL)
        broken("destroy", "%zu objects were removed but not destroyed", journal.doomed_count);
}

/* ---- The type ---- */

void objects_finish(void)
{
    vector_finish();
    type.size = 0;
}

/* It is as strictly aligned as its size allows. */
static void set_type(size_t size, size_t flags)
{
    const size_t hooks = flags & HOOK_OWNS ? SIZE_MAX : flags;
    owning = (hooks & HOOK_OWNS) != 0;
    last_value = FIRST_FRESH;
    type = (sgi_type){
        .size = size,
        .align = flags & TYPE_NO_ALIGN
                     ? 0
                     : least_of(size & -size, flags & TYPE_WIDE_ALIGN ? SIZE_MAX : MOST_ALIGN),
        .init = hooks & HOOK_INIT ? init : NULL,
        .copy = hooks & HOOK_COPY ? copy : NULL,
        .destroy = hooks & HOOK_DESTROY ? destroy : NULL,
        .ctx = &journal};
}

bool is_owning(void)
{
    return owning;
}

void op_type(const size_t *args)
{
    vector_finish();
    set_type(args[0], args[1]);
}

const sgi_type *current_type(void)
{
    if (type.size == 0)
        set_type(4, 0);
    return &type;
}
