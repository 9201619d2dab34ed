/* The operations on objects and the vector, with elements that hold nothing. */
#include "compare.h"

#include "../../interpreter/failures.h"
#include "../../interpreter/verdict.h"

#include <sgi/vector.h>

enum { BYTES_OWNED = 24, STRICTEST_ALIGN = 64, FIRST_SIZE = 4 };

static sgi_type type;
static sgi_vector vector;

/* An element may be too small for a pointer, so the blocks that elements own are chained. */
static bool owns;
static void **newest_owned;

static bool init(void *ctx, void *at)
{
    (void)ctx;
    if (constructor_must_fail())
        return false;
    if (owns) {
        void **const block = sgi_pool_allocate(pool, BYTES_OWNED);
        if (block == NULL)
            return false;
        *block = newest_owned;
        newest_owned = block;
    }
    memset(at, 1, type.size);
    return true;
}

static bool copy(void *ctx, void *at, const void *from)
{
    (void)from;
    return init(ctx, at);
}

static void destroy(void *ctx, void *at)
{
    (void)ctx, (void)at;
    void **const block = newest_owned;
    if (block != NULL) {
        newest_owned = *block;
        sgi_pool_deallocate(pool, block, BYTES_OWNED);
    }
}

void elements_finish(void)
{
    if (type.size != 0)
        sgi_vector_destroy(&vector);
    type.size = 0;
}

static void start_type(size_t size, size_t flags)
{
    elements_finish();
    const size_t most_align = flags & TYPE_WIDE_ALIGN ? SIZE_MAX : STRICTEST_ALIGN;
    owns = (flags & HOOK_OWNS) != 0;
    type = (sgi_type){size,
                      flags & TYPE_NO_ALIGN ? 0 : least_of(size & -size, most_align),
                      owns || flags & HOOK_INIT ? init : NULL,
                      owns || flags & HOOK_COPY ? copy : NULL,
                      owns || flags & HOOK_DESTROY ? destroy : NULL,
                      NULL};
    sgi_vector_init(&vector, pool, &type);
}

/* Raw memory that is not the pool's. What it holds plays no part. */
static char *slots(size_t count)
{
    static char *memory;
    static size_t room;
    memory = with_room(memory, &room, count * type.size, 1);
    return memory;
}

static const char *source(size_t from, size_t count)
{
    return from < sgi_vector_size(&vector) ? sgi_vector_at(&vector, from) : slots(count);
}

static bool build_and_destroy(enum opcode code, size_t count)
{
    char *const first = slots(2 * count + 1), *const last = first + count * type.size;
    const bool built = code == OP_CONSTRUCT        ? sgi_construct(&type, first)
                       : code == OP_CONSTRUCT_COPY ? sgi_construct_copy(&type, first, last)
                       : code == OP_COPY
                           ? sgi_uninitialized_copy(&type, last, last + (last - first), first)
                       : code == OP_FILL   ? sgi_uninitialized_fill(&type, first, last, last)
                       : code == OP_FILL_N ? sgi_uninitialized_fill_n(&type, first, count, last)
                                           : sgi_uninitialized_default_n(&type, first, count);
    if (built)
        sgi_destroy_range(&type, first, last);
    return built;
}

static bool insert_range(size_t at, size_t count, size_t from)
{
    const size_t size = sgi_vector_size(&vector);
    count = from < size ? least_of(count, size - from) : count;
    const char *const first = source(from, count);
    return sgi_vector_insert_range(&vector, at, first, first + count * type.size);
}

static bool replace_with_copy(void)
{
    sgi_vector other;
    if (!sgi_vector_init_copy(&other, &vector))
        return false;
    sgi_vector_destroy(&vector);
    vector = other;
    return true;
}

static bool replace_with(size_t count, const void *value)
{
    sgi_vector_destroy(&vector);
    return value != NULL ? sgi_vector_init_fill(&vector, pool, &type, count, value)
                         : sgi_vector_init_n(&vector, pool, &type, count);
}

static bool succeeds(const struct op *op)
{
    const size_t *const args = op->args;
    switch (op->code) {
    case OP_TYPE:
        start_type(args[0], args[1]);
        return true;
    case OP_CONSTRUCT:
    case OP_CONSTRUCT_COPY:
        return build_and_destroy(op->code, 1);
    case OP_COPY:
    case OP_FILL:
    case OP_FILL_N:
    case OP_DEFAULT_N:
        return build_and_destroy(op->code, args[0]);
    case OP_VECTOR_N:
    case OP_VECTOR_FILL:
        return replace_with(args[0], op->code == OP_VECTOR_FILL ? slots(1) : NULL);
    case OP_VECTOR_COPY:
        return replace_with_copy();
    case OP_PUSH:
        return sgi_vector_push(&vector, source(args[0], 1));
    case OP_POP:
        return sgi_vector_pop(&vector);
    case OP_INSERT:
        return sgi_vector_insert_n(&vector, args[0], args[1], source(args[2], 1));
    case OP_INSERT_RANGE:
        return insert_range(args[0], args[1], args[2]);
    case OP_ERASE:
        return sgi_vector_erase(&vector, args[0]);
    case OP_ERASE_RANGE:
        return sgi_vector_erase_range(&vector, args[0], args[1]);
    case OP_RESIZE:
        return sgi_vector_resize(&vector, args[0]);
    case OP_RESIZE_FILL:
        return sgi_vector_resize_fill(&vector, args[0], source(args[1], 1));
    case OP_RESERVE:
        return sgi_vector_reserve(&vector, args[0]);
    case OP_CLEAR:
        sgi_vector_clear(&vector);
        return true;
    default:
        refuse_trace("make compare does not know this operation");
    }
}

static void *attempt(const struct block *wanted)
{
    (void)wanted;
    if (type.size == 0)
        start_type(FIRST_SIZE, 0);
    return is_dry_run || succeeds(&running.ops[progress->op]) ? &vector : NULL;
}

/* It poses as a request, so that the handler may run in it, and its failure counts. */
void op_on_elements(const size_t *args)
{
    static const struct family operations = {.allocate = attempt};
    struct block *const block = request_block((struct block){.family = &operations, .bytes = 1});
    (void)args;
    if (block != NULL) {
        request_abandon(block);
        block_delete(block);
    }
}
