/* The vector, held against a plain array of values. Each operation is one edit: some elements
 * go at a position, or some come. It must be made whole, or not at all. */
#include "objects.h"

#include "../interpreter/shadow.h"

static struct mirror {
    sgi_vector vector;
    bool started;
    const char *data;
    size_t size, capacity;
    value *values;
} mirror;

static sgi_vector *const vector = &mirror.vector;

struct edit {
    size_t at, removed, added;
    size_t reserved;
    enum { DEFAULTS, COPIES, OUTSIDE_RANGE, INSIDE_RANGE } kind;
    size_t from; /* a value, the first of a series, or a position */
    bool out_of_range;
};

static char *element(size_t index)
{
    return (char *)sgi_vector_data(vector) + index * current_type()->size;
}

static void expect(bool holds, const char *what)
{
    if (!holds)
        broken("vector", "%s", what);
}

/* ---- The state ---- */

static void check_access(void)
{
    const size_t size = mirror.size;
    char *const begin = sgi_vector_data(vector);
    expect(sgi_vector_begin(vector) == begin && sgi_vector_empty(vector) == (size == 0) &&
               sgi_vector_end(vector) == (begin != NULL ? element(size) : NULL),
           "begin, end or empty is wrong");
    expect(sgi_vector_front(vector) == (size != 0 ? begin : NULL) &&
               sgi_vector_back(vector) == (size != 0 ? element(size - 1) : NULL),
           "front or back is wrong");
    errno = 0;
    expect(sgi_vector_at(vector, size) == NULL && errno == ERANGE, "the end was not out of range");
    for (size_t i = 0; i < size; i++)
        if (sgi_vector_at(vector, i) != element(i) || !value_is(element(i), mirror.values[i]))
            broken("vector", "element %zu of %zu is wrong", i, size);
}

static void check_state(void)
{
    const sgi_type *const type = current_type();
    const size_t size = sgi_vector_size(vector), capacity = sgi_vector_capacity(vector);
    if (size != mirror.size || capacity != mirror.capacity)
        broken("vector", "size and capacity are %zu and %zu, but should be %zu and %zu", size,
               capacity, mirror.size, mirror.capacity);
    expect(sgi_vector_data(vector) == mirror.data, "the elements moved, though nothing grew");
    expect((mirror.data == NULL) == (capacity == 0), "there is storage only with no capacity");
    const size_t align = type->align != 0 ? type->align : type->size % 16 == 0 ? MALLOC_ALIGN : 1;
    expect((uintptr_t)mirror.data % align == 0, "the elements are misaligned");
    if (capacity != 0 && !shadow_is_addressable(mirror.data, size * type->size))
        broken("poison", "an element of the vector is poisoned");
    if (capacity != 0 && tested.poisoned &&
        !shadow_is_poisoned(element(size), (capacity - size) * type->size))
        broken("poison", "the space between the vector's size and capacity is not poisoned");
    const size_t inline_room = type->copy == NULL && tested.checks == CHECKS_OFF ? capacity : 0;
    if (vector->inline_capacity > inline_room)
        broken("fast-path", "a push is inline where it must not be");
    if (vector->inline_capacity < inline_room)
        changed("cost", "fuzz/sgialloc/vector.c", "a push calls the library, with no need");
    check_access();
    progress->figures[SIZE] = size;
    progress->figures[CAPACITY] = capacity;
}

static void expect_loans(size_t others)
{
    expect(proxied.count == others + (mirror.capacity != 0), "the vector has leaked storage");
}

/* ---- Edits ---- */

static struct edit begin(struct edit edit)
{
    if (!mirror.started)
        sgi_vector_init(vector, proxy_pool(), current_type());
    mirror.started = true;
    edit.out_of_range |= edit.at > mirror.size || edit.removed > mirror.size - edit.at;
    if (!edit.out_of_range && edit.added <= upstream_most_bytes() / current_type()->size)
        limit_touch(mirror.size + edit.added, 2 * (current_type()->size + sizeof(value)));
    if (edit.out_of_range || edit.removed == 0)
        journal_open(NULL, 0, NULL);
    else
        journal_open(element(edit.at), edit.removed, mirror.values + edit.at);
    proxied.refused = false;
    errno = 0;
    return edit;
}

/* SIZE_MAX if it overflows. */
static size_t capacity_after(const struct edit *edit)
{
    const size_t needed = mirror.size + least_of(edit->added, SIZE_MAX - mirror.size);
    if (needed <= mirror.capacity)
        return edit->reserved > mirror.capacity ? edit->reserved : mirror.capacity;
    return needed > 2 * mirror.capacity ? needed : 2 * mirror.capacity;
}

static int due_error(const struct edit *edit)
{
    if (edit->out_of_range)
        return ERANGE;
    const bool absurd = capacity_after(edit) > HALF / 2 / current_type()->size;
    return absurd || proxied.refused ? ENOMEM : journal_failure();
}

static value added_value(const struct edit *edit, size_t i)
{
    if (edit->kind == INSIDE_RANGE)
        return mirror.values[edit->from + i];
    if (edit->kind == DEFAULTS)
        return default_value();
    return (value)(edit->from + (edit->kind == OUTSIDE_RANGE ? i : 0));
}

static void commit(const struct edit *edit)
{
    const size_t size = mirror.size - edit->removed + edit->added;
    value *const values = or_die(malloc((size + 1) * sizeof *values));
    for (size_t i = 0; i < size; i++)
        values[i] = i < edit->at                 ? mirror.values[i]
                    : i < edit->at + edit->added ? added_value(edit, i - edit->at)
                                                 : mirror.values[i + mirror.size - size];
    const size_t due = capacity_after(edit), capacity = sgi_vector_capacity(vector);
    if (due != mirror.capacity) {
        expect(capacity >= size && capacity >= edit->reserved, "it has grown by too little");
        if (capacity != due)
            changed("capacity", "fuzz/sgialloc/vector.c", "the capacity grew to %zu, not to %zu",
                    capacity, due);
        mirror.data = sgi_vector_data(vector);
        mirror.capacity = capacity;
    }
    mirror.size = size;
    free(mirror.values);
    mirror.values = values;
}

static void judge(const struct edit *edit, bool done)
{
    const int error = errno, due = due_error(edit);
    if (done != (due == 0))
        broken("vector", "the call returned %s",
               done ? "true, though it had to fail" : "false, though nothing failed");
    if (!done && error != due)
        broken("errno", "the vector failed with errno %d, not %d", error, due);
    const size_t added = done ? edit->added : 0;
    journal_close(added != 0 ? element(edit->at) : NULL, added, edit->kind != DEFAULTS);
    if (done)
        commit(edit);
    check_state();
}

static void end(const struct edit *edit, bool done)
{
    judge(edit, done);
    expect_loans(0);
}

static void destroy(size_t other_loans)
{
    const struct edit edit = begin((struct edit){.removed = mirror.size});
    sgi_vector_destroy(vector);
    mirror.data = NULL;
    mirror.capacity = mirror.size = 0;
    judge(&(struct edit){.kind = edit.kind}, true);
    expect_loans(other_loans);
    free(mirror.values);
    mirror.values = NULL;
}

void vector_finish(void)
{
    if (mirror.started)
        destroy(0);
    mirror.started = false;
    proxy_finish();
}

/* ---- Operations. A source past the end is a new value from outside. ---- */

/* If the trace's newest block can hold it, a value from outside lies there: perhaps right after the
 * vector's own storage. */
static struct block *borrow_block(value v)
{
    struct block *const block = live.count != 0 ? live.at[live.count - 1] : NULL;
    if (block == NULL || block->is_proxied || block->bytes < current_type()->size || is_owning())
        return NULL;
    block->is_proxied = block->busy = true;
    value_write(block->p, v);
    return block;
}

static void add_copies(enum opcode code, size_t at, size_t count, size_t source)
{
    value fresh;
    char *const outside = make_sources(1, &fresh);
    const bool inside = source < mirror.size;
    struct block *const home = inside ? NULL : borrow_block(fresh);
    const char *const p = inside ? element(source) : home != NULL ? home->p : outside;
    struct edit edit = {at, 0, count, 0, COPIES, inside ? mirror.values[source] : fresh, false};
    if (code == OP_RESIZE_FILL) {
        edit.at = least_of(count, mirror.size);
        edit.removed = mirror.size - edit.at;
        edit.added = count - edit.at;
    }
    edit = begin(edit);
    if (code == OP_PUSH && current_type()->size == sizeof(uint32_t))
        end(&edit, SGI_VECTOR_PUSH(vector, (const uint32_t *)(const void *)p));
    else if (code == OP_PUSH)
        end(&edit, sgi_vector_push(vector, p));
    else if (code == OP_INSERT)
        end(&edit, sgi_vector_insert_n(vector, at, count, p));
    else if (code == OP_RESIZE_FILL)
        end(&edit, sgi_vector_resize_fill(vector, count, p));
    else
        end(&edit, sgi_vector_init_fill(vector, proxy_pool(), current_type(), count, p));
    if (home != NULL) {
        home->is_proxied = home->busy = false;
        block_fill(home);
    }
    free(outside);
}

void op_push(const size_t *args)
{
    add_copies(OP_PUSH, mirror.size, 1, args[0]);
}

void op_insert(const size_t *args)
{
    add_copies(OP_INSERT, args[0], args[1], args[2]);
}

void op_resize_fill(const size_t *args)
{
    add_copies(OP_RESIZE_FILL, 0, args[0], args[1]);
}

/* A range inside the vector is cut short at its end. */
void op_insert_range(const size_t *args)
{
    const bool inside = args[2] < mirror.size;
    const size_t count = inside ? least_of(args[1], mirror.size - args[2]) : args[1];
    value fresh;
    char *const outside = make_sources(inside ? 0 : count, &fresh);
    const char *const first = inside ? element(args[2]) : outside;
    const struct edit edit = begin((struct edit){.at = args[0],
                                                 .added = count,
                                                 .kind = inside ? INSIDE_RANGE : OUTSIDE_RANGE,
                                                 .from = inside ? args[2] : fresh});
    end(&edit,
        sgi_vector_insert_range(vector, args[0], first, first + count * current_type()->size));
    free(outside);
}

void op_resize(const size_t *args)
{
    const size_t at = least_of(args[0], mirror.size);
    const struct edit edit =
        begin((struct edit){.at = at, .removed = mirror.size - at, .added = args[0] - at});
    end(&edit, sgi_vector_resize(vector, args[0]));
}

void op_reserve(const size_t *args)
{
    const struct edit edit = begin((struct edit){.reserved = args[0]});
    end(&edit, sgi_vector_reserve(vector, args[0]));
}

void op_pop(const size_t *args)
{
    (void)args;
    const struct edit edit = begin((struct edit){.at = mirror.size - 1, .removed = 1});
    end(&edit, sgi_vector_pop(vector));
}

void op_erase(const size_t *args)
{
    const struct edit edit = begin((struct edit){.at = args[0], .removed = 1});
    end(&edit, sgi_vector_erase(vector, args[0]));
}

void op_erase_range(const size_t *args)
{
    const struct edit edit = begin((struct edit){
        .at = args[0], .removed = args[1] - args[0], .out_of_range = args[1] < args[0]});
    end(&edit, sgi_vector_erase_range(vector, args[0], args[1]));
}

void op_clear(const size_t *args)
{
    (void)args;
    const struct edit edit = begin((struct edit){.removed = mirror.size});
    sgi_vector_clear(vector);
    end(&edit, true);
}

/* What starts a vector must not rely on what its memory held. */
static void scribble(void)
{
    memset(vector, 0x77, sizeof *vector);
}

void op_vector_n(const size_t *args)
{
    destroy(0);
    scribble();
    const struct edit edit = begin((struct edit){.added = args[0]});
    end(&edit, sgi_vector_init_n(vector, proxy_pool(), current_type(), args[0]));
}

void op_vector_fill(const size_t *args)
{
    destroy(0);
    scribble();
    add_copies(OP_VECTOR_FILL, 0, args[0], SIZE_MAX);
}

/* The trace goes on with the copy if there is one, else with the original. */
void op_vector_copy(const size_t *args)
{
    (void)args;
    begin((struct edit){0});
    const struct mirror original = mirror;
    mirror = (struct mirror){.started = true};
    mirror.values = or_die(malloc((original.size + 1) * sizeof(value)));
    for (size_t i = 0; i < original.size; i++)
        mirror.values[i] = original.values[i];
    scribble();
    const bool done = sgi_vector_init_copy(vector, &original.vector);
    judge(&(struct edit){.added = original.size, .kind = INSIDE_RANGE}, done);
    const struct mirror copy = mirror, kept = done ? copy : original;
    mirror = done ? original : copy;
    check_state();
    destroy(kept.capacity != 0);
    mirror = kept;
    check_state();
}

void vector_bad_calls(void)
{
    struct odd {
        char bytes[(1 << 22) + 1]; /* larger than any type of a trace */
    };
    static struct odd odd;
    const struct edit nothing = begin((struct edit){0});
    expect(!SGI_VECTOR_PUSH(vector, &odd) && errno == EINVAL, "a push of another type went in");
    errno = 0;
    expect(SGI_VECTOR_AT(vector, struct odd, 0) == NULL && errno == EINVAL,
           "an element was given as another type");
    errno = 0;
    expect(!sgi_vector_insert_range(vector, 0, odd.bytes + current_type()->size, &odd) &&
               errno == EINVAL,
           "a backward range went in");
    sgi_vector other;
    errno = 0;
    expect(!sgi_vector_init_n(&other, proxy_pool(), &(sgi_type){0}, 1) && errno == EINVAL,
           "a vector was made of a type of size 0");
    errno = 0;
    expect(!sgi_vector_init_n(&other, proxy_pool(), &(sgi_type){.size = 3, .align = 2}, 1) &&
               errno == EINVAL,
           "a vector was made of a type whose size breaks its alignment");
    end(&nothing, true);
}
