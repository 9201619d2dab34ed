/* construct, destroy and the uninitialized calls, on raw slots with a guard slot at each end. */
#include "objects.h"

enum { RAW = 0x5A };

static void expect_untouched(const char *first, const char *last, const char *what)
{
    for (; first != last; first++)
        if (*first != RAW)
            broken("range", "the call touched %s", what);
}

static bool call(enum opcode code, char *first, size_t count, const char *source)
{
    const sgi_type *const type = current_type();
    const size_t bytes = count * type->size;
    if (count == 0 && code == OP_COPY)
        return sgi_uninitialized_copy(type, NULL, NULL, NULL);
    switch (code) {
    case OP_CONSTRUCT:
        return sgi_construct(type, first);
    case OP_CONSTRUCT_COPY:
        return sgi_construct_copy(type, first, source);
    case OP_COPY:
        return sgi_uninitialized_copy(type, source, source + bytes, first);
    case OP_FILL:
        return sgi_uninitialized_fill(type, first, first + bytes, source);
    case OP_FILL_N:
        return sgi_uninitialized_fill_n(type, count != 0 ? first : NULL, count, source);
    default:
        return sgi_uninitialized_default_n(type, count != 0 ? first : NULL, count);
    }
}

static void check_and_destroy(char *first, size_t count, const value *values)
{
    const sgi_type *const type = current_type();
    for (size_t i = 0; i < count; i++)
        if (!value_is(first + i * type->size, values[i]))
            broken("range", "slot %zu of %zu does not hold its value", i, count);
    journal_open(first, count, values);
    if (count == 1)
        sgi_destroy(type, first);
    else
        sgi_destroy_range(type, first, first + count * type->size);
    journal_close(NULL, 0, false);
}

static void build_range(enum opcode code, size_t count)
{
    const size_t size = current_type()->size, calls_before = progress->calls[SWEPT_CONSTRUCTOR];
    const bool by_copy = code != OP_CONSTRUCT && code != OP_DEFAULT_N;
    limit_touch(count + 2, 2 * size + sizeof(value));
    const size_t skew = current_type()->align == 0, raw_bytes = skew + (count + 2) * size;
    char *const raw = memset(or_die(malloc(raw_bytes)), RAW, raw_bytes);
    char *const first = raw + skew + size, *const last = first + count * size;
    value *const values = or_die(calloc(count + 1, sizeof *values));
    value from;
    char *const source = make_sources(code == OP_COPY ? count : 1, &from);
    for (size_t i = 0; i < count; i++)
        values[i] = !by_copy ? default_value() : code == OP_COPY ? from + (value)i : from;

    journal_open(NULL, 0, NULL);
    const bool built = call(code, first, count, source);
    const int error = errno;
    if (built != (journal_failure() == 0))
        broken("rollback", "the call returned %s",
               built ? "true, though a constructor failed" : "false, though nothing failed");
    journal_close(first, count, by_copy);
    expect_untouched(raw, first, "the slot before its range");
    expect_untouched(last, last + size, "the slot after its range");
    if (built) {
        check_and_destroy(first, count, values);
    } else {
        const size_t tried = progress->calls[SWEPT_CONSTRUCTOR] - calls_before;
        expect_untouched(first + tried * size, last, "a slot after the one that failed");
        if (error != journal_failure())
            broken("errno", "the failed constructor's errno did not reach the caller");
    }
    free(source);
    free(values);
    free(raw);
}

void op_construct(const size_t *args)
{
    (void)args;
    build_range(OP_CONSTRUCT, 1);
}

void op_construct_copy(const size_t *args)
{
    (void)args;
    build_range(OP_CONSTRUCT_COPY, 1);
}

void op_copy(const size_t *args)
{
    build_range(OP_COPY, args[0]);
}

void op_fill(const size_t *args)
{
    build_range(OP_FILL, args[0]);
}

void op_fill_n(const size_t *args)
{
    build_range(OP_FILL_N, args[0]);
}

void op_default_n(const size_t *args)
{
    build_range(OP_DEFAULT_N, args[0]);
}

/* ---- Calls that must be false at once. They get no slots, so touching one is a crash. ---- */

static void expect_false(bool result, int error, const char *what)
{
    if (result || errno != error)
        broken("size", "%s was not refused with errno %d", what, error);
    errno = 0;
}

static bool refuse_to_copy(void *ctx, void *at, const void *from)
{
    (void)ctx, (void)at, (void)from;
    errno = HOOK_ERRNO;
    return false;
}

static void try_the_largest_range(char *p)
{
    const sgi_type bytes = {.size = 1, .copy = refuse_to_copy};
    char *const far = (char *)((uintptr_t)p + HALF); /* NOLINT(performance-no-int-to-ptr) */
    expect_false(sgi_uninitialized_fill(&bytes, p, far, p), HOOK_ERRNO, "a failing constructor");
}

void op_bad_calls(const size_t *args)
{
    (void)args;
    const sgi_type *const type = current_type();
    sgi_type empty = *type;
    empty.size = 0;
    value unused;
    char *const p = make_sources(2, &unused), *const end = p + 2 * type->size;
    const size_t too_many = HALF / type->size + 1, wrapping = SIZE_MAX / type->size + 1;
    journal_open(NULL, 0, NULL);
    errno = 0;
    expect_false(sgi_uninitialized_fill_n(type, NULL, too_many, p), ENOMEM, "too large a count");
    expect_false(sgi_uninitialized_default_n(type, NULL, too_many), ENOMEM, "too large a count");
    expect_false(sgi_uninitialized_copy(type, end, p, NULL), EINVAL, "a backward range");
    expect_false(sgi_uninitialized_fill(type, end, p, p), EINVAL, "a backward range");
    expect_false(sgi_uninitialized_copy(&empty, p, end, NULL), EINVAL, "a type of size 0");
    expect_false(sgi_uninitialized_fill_n(&empty, NULL, 1, p), EINVAL, "a type of size 0");
    if (type->size > 1) {
        expect_false(sgi_uninitialized_fill_n(type, NULL, wrapping, p), ENOMEM,
                     "a count that wraps");
        expect_false(sgi_uninitialized_copy(type, p, end - 1, NULL), EINVAL, "a part of an object");
    }
    try_the_largest_range(p);
    sgi_destroy_range(&empty, p, end);
    sgi_destroy_range(type, end, p);
    journal_close(NULL, 0, false);
    free(p);
    vector_bad_calls();
}
