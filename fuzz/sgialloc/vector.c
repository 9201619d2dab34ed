/* The vector, held against a plain array of values. Each operation is one change: some elements
 * go at a position, or some come. It must be made whole, or not at all. */
#include "objects.h"

static struct subject {
    sgi_vector vector;
    bool started;
    const char *data;
    size_t size, capacity;
    value *values;
} subject;

static sgi_vector *const vector = &subject.vector;

struct change {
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
    const size_t size = subject.size;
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
        if (sgi_vector_at(vector, i) != element(i) || !value_is(element(i), subject.values[i]))
            broken("vector", "element %zu of %zu is wrong", i, size);
}

static void check_state(void)
{
    const sgi_type *const type = current_type();
    const size_t size = sgi_vector_size(vector), capacity = sgi_vector_capacity(vector);
    if (size != subject.size || capacity != subject.capacity)
        broken("vector", "size and capacity are %zu and %zu, but should be %zu and %zu", size,
               capacity, subject.size, subject.capacity);
    expect(sgi_vector_data(vector) == subject.data, "the elements moved, though nothing grew");
    expect((subject.data == NULL) == (capacity == 0), "there is storage only with no capacity");
    const size_t align = type->align != 0 ? type->align : type->size % 16 == 0 ? MALLOC_ALIGN : 1;
    expect((uintptr_t)subject.data % align == 0, "the elements are misaligned");
    if (capacity != 0 && !probe_all_open(subject.data, size * type->size))
        broken("poison", "an element of the vector is poisoned");
    if (capacity != 0 && world.poisoned &&
        !probe_all_closed(element(size), (capacity - size) * type->size))
        broken("poison", "the space between the vector's size and capacity is not poisoned");
    if (vector->inline_capacity !=
        (type->copy == NULL && world.checks == CHECKS_OFF ? capacity : 0))
        broken("fast-path", "a push is inline where it must not be, or the other way round");
    check_access();
    progress->figures[SIZE] = size;
    progress->figures[CAPACITY] = capacity;
}

static void expect_loans(size_t others)
{
    expect(loans.count == others + (subject.capacity != 0), "the vector has leaked storage");
}

/* ---- Changes ---- */

static struct change begin(struct change change)
{
    if (!subject.started)
        sgi_vector_init(vector, lender_pool(), current_type());
    subject.started = true;
    change.out_of_range |= change.at > subject.size || change.removed > subject.size - change.at;
    if (change.out_of_range || change.removed == 0)
        journal_open(NULL, 0, NULL);
    else
        journal_open(element(change.at), change.removed, subject.values + change.at);
    loans.refused = false;
    errno = 0;
    return change;
}

/* SIZE_MAX if it overflows. */
static size_t capacity_after(const struct change *change)
{
    const size_t needed = subject.size + least_of(change->added, SIZE_MAX - subject.size);
    if (needed <= subject.capacity)
        return change->reserved > subject.capacity ? change->reserved : subject.capacity;
    return needed > 2 * subject.capacity ? needed : 2 * subject.capacity;
}

static int due_error(const struct change *change)
{
    if (change->out_of_range)
        return ERANGE;
    const bool absurd = capacity_after(change) > HALF / 2 / current_type()->size;
    return absurd || loans.refused ? ENOMEM : journal_failure();
}

static value added_value(const struct change *change, size_t i)
{
    if (change->kind == INSIDE_RANGE)
        return subject.values[change->from + i];
    if (change->kind == DEFAULTS)
        return default_value();
    return (value)(change->from + (change->kind == OUTSIDE_RANGE ? i : 0));
}

static void commit(const struct change *change)
{
    const size_t size = subject.size - change->removed + change->added;
    value *const values = or_die(malloc((size + 1) * sizeof *values));
    for (size_t i = 0; i < size; i++)
        values[i] = i < change->at                   ? subject.values[i]
                    : i < change->at + change->added ? added_value(change, i - change->at)
                                                     : subject.values[i + subject.size - size];
    if (capacity_after(change) != subject.capacity)
        subject.data = sgi_vector_data(vector);
    subject.capacity = capacity_after(change);
    subject.size = size;
    free(subject.values);
    subject.values = values;
}

static void judge(const struct change *change, bool done)
{
    const int error = errno, due = due_error(change);
    if (done != (due == 0))
        broken("vector", "the call returned %s",
               done ? "true, though it had to fail" : "false, though nothing failed");
    if (!done && error != due)
        broken("errno", "the vector failed with errno %d, not %d", error, due);
    const size_t added = done ? change->added : 0;
    journal_close(added != 0 ? element(change->at) : NULL, added, change->kind != DEFAULTS);
    if (done)
        commit(change);
    check_state();
}

static void end(const struct change *change, bool done)
{
    judge(change, done);
    expect_loans(0);
}

static void destroy(size_t other_loans)
{
    const struct change change = begin((struct change){.removed = subject.size});
    sgi_vector_destroy(vector);
    subject.data = NULL;
    subject.capacity = subject.size = 0;
    judge(&(struct change){.kind = change.kind}, true);
    expect_loans(other_loans);
    free(subject.values);
    subject.values = NULL;
}

void vector_finish(void)
{
    if (subject.started)
        destroy(0);
    subject.started = false;
    lender_finish();
}

/* ---- Operations. A source past the end is a new value from outside. ---- */

/* If the trace's newest block can hold it, a value from outside lies there: perhaps right after the
 * vector's own storage. */
static struct block *borrow_block(value v)
{
    struct block *const block = live.count != 0 ? live.at[live.count - 1] : NULL;
    if (block == NULL || block->lent || block->bytes < current_type()->size || is_owning())
        return NULL;
    block->lent = block->busy = true;
    value_write(block->p, v);
    return block;
}

static void add_copies(enum opcode code, size_t at, size_t count, size_t source)
{
    value fresh;
    char *const outside = make_sources(1, &fresh);
    const bool inside = source < subject.size;
    struct block *const home = inside ? NULL : borrow_block(fresh);
    const char *const p = inside ? element(source) : home != NULL ? home->p : outside;
    struct change change = {at,   0, count, 0, COPIES, inside ? subject.values[source] : fresh,
                            false};
    if (code == OP_RESIZE_FILL) {
        change.at = least_of(count, subject.size);
        change.removed = subject.size - change.at;
        change.added = count - change.at;
    }
    change = begin(change);
    if (code == OP_PUSH && current_type()->size == sizeof(uint32_t))
        end(&change, SGI_VECTOR_PUSH(vector, (const uint32_t *)(const void *)p));
    else if (code == OP_PUSH)
        end(&change, sgi_vector_push(vector, p));
    else if (code == OP_INSERT)
        end(&change, sgi_vector_insert_n(vector, at, count, p));
    else if (code == OP_RESIZE_FILL)
        end(&change, sgi_vector_resize_fill(vector, count, p));
    else
        end(&change, sgi_vector_init_fill(vector, lender_pool(), current_type(), count, p));
    if (home != NULL) {
        home->lent = home->busy = false;
        block_fill(home);
    }
    free(outside);
}

void op_push(const size_t *args)
{
    add_copies(OP_PUSH, subject.size, 1, args[0]);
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
    const bool inside = args[2] < subject.size;
    const size_t count = inside ? least_of(args[1], subject.size - args[2]) : args[1];
    value fresh;
    char *const outside = make_sources(inside ? 0 : count, &fresh);
    const char *const first = inside ? element(args[2]) : outside;
    const struct change change =
        begin((struct change){.at = args[0],
                              .added = count,
                              .kind = inside ? INSIDE_RANGE : OUTSIDE_RANGE,
                              .from = inside ? args[2] : fresh});
    end(&change,
        sgi_vector_insert_range(vector, args[0], first, first + count * current_type()->size));
    free(outside);
}

void op_resize(const size_t *args)
{
    const size_t at = least_of(args[0], subject.size);
    const struct change change =
        begin((struct change){.at = at, .removed = subject.size - at, .added = args[0] - at});
    end(&change, sgi_vector_resize(vector, args[0]));
}

void op_reserve(const size_t *args)
{
    const struct change change = begin((struct change){.reserved = args[0]});
    end(&change, sgi_vector_reserve(vector, args[0]));
}

void op_pop(const size_t *args)
{
    (void)args;
    const struct change change = begin((struct change){.at = subject.size - 1, .removed = 1});
    end(&change, sgi_vector_pop(vector));
}

void op_erase(const size_t *args)
{
    const struct change change = begin((struct change){.at = args[0], .removed = 1});
    end(&change, sgi_vector_erase(vector, args[0]));
}

void op_erase_range(const size_t *args)
{
    const struct change change = begin((struct change){
        .at = args[0], .removed = args[1] - args[0], .out_of_range = args[1] < args[0]});
    end(&change, sgi_vector_erase_range(vector, args[0], args[1]));
}

void op_clear(const size_t *args)
{
    (void)args;
    const struct change change = begin((struct change){.removed = subject.size});
    sgi_vector_clear(vector);
    end(&change, true);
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
    const struct change change = begin((struct change){.added = args[0]});
    end(&change, sgi_vector_init_n(vector, lender_pool(), current_type(), args[0]));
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
    begin((struct change){0});
    const struct subject original = subject;
    subject = (struct subject){.started = true};
    subject.values = or_die(malloc((original.size + 1) * sizeof(value)));
    for (size_t i = 0; i < original.size; i++)
        subject.values[i] = original.values[i];
    scribble();
    const bool done = sgi_vector_init_copy(vector, &original.vector);
    judge(&(struct change){.added = original.size, .kind = INSIDE_RANGE}, done);
    const struct subject copy = subject, kept = done ? copy : original;
    subject = done ? original : copy;
    check_state();
    destroy(kept.capacity != 0);
    subject = kept;
    check_state();
}

void vector_bad_calls(void)
{
    struct odd {
        char bytes[4097]; /* larger than any type of a trace */
    };
    static const struct odd odd;
    const struct change nothing = begin((struct change){0});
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
    expect(!sgi_vector_init_n(&other, lender_pool(), &(sgi_type){0}, 1) && errno == EINVAL,
           "a vector was made of a type of size 0");
    errno = 0;
    expect(!sgi_vector_init_n(&other, lender_pool(), &(sgi_type){.size = 3, .align = 2}, 1) &&
               errno == EINVAL,
           "a vector was made of a type whose size breaks its alignment");
    end(&nothing, true);
}
