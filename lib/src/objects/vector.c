/* The vector. Every way to add elements is one insertion from a source. If it needs more room, the
 * new elements are built in new storage before the old is touched. If not, the tail moves up, and
 * moves back if a constructor fails. Either way a failure leaves no trace. */
#include "../levels/levels.h"
#include "uninitialized.h"

#include "../../include/sgi/vector.h"

struct source {
    enum { DEFAULTS, COPIES, RANGE } kind;
    const char *from; /* the value, or the start of the range */
    size_t count;
};

static size_t bytes_of(const sgi_vector *v, size_t count)
{
    return count * v->type.size;
}

/* Only once there is storage. */
static char *slot(const sgi_vector *v, size_t index)
{
    return v->data + bytes_of(v, index);
}

/* ---- Storage ---- */

static char *allocate_storage(const sgi_vector *v, size_t capacity)
{
    if (v->type.size == 0 || v->type.size % v->type.align != 0) {
        errno = EINVAL;
        return NULL;
    }
    return sgi_pool_allocate_array(v->pool, capacity, v->type.size, v->type.align);
}

static void free_storage(const sgi_vector *v, char *storage, size_t capacity)
{
    const int saved_errno = errno;
    sgi_pool_deallocate_array(v->pool, storage, capacity, v->type.size, v->type.align);
    errno = saved_errno;
}

static void poison_slots(const sgi_vector *v, size_t first, size_t last)
{
    mark_poisoned(v->pool->tools, slot(v, first), bytes_of(v, last - first));
}

/* Moves the elements to new storage, where `count` new ones already stand at `at`. */
static void move_to(sgi_vector *v, char *storage, size_t capacity, size_t at, size_t count)
{
    if (v->data != NULL) {
        memcpy(storage, v->data, bytes_of(v, at));
        memcpy(storage + bytes_of(v, at + count), slot(v, at), bytes_of(v, v->size - at));
        free_storage(v, v->data, v->capacity);
    }
    v->data = storage;
    v->size += count;
    v->capacity = capacity;
    v->inline_capacity = v->type.copy == NULL && !v->pool->checked ? capacity : 0;
    poison_slots(v, v->size, capacity);
}

/* ---- Insertion ---- */

static bool build(const sgi_vector *v, char *first, struct source source)
{
    if (source.kind == DEFAULTS)
        return sgi_uninitialized_default_n(&v->type, first, source.count);
    if (source.kind == COPIES)
        return sgi_uninitialized_fill_n(&v->type, first, source.count, source.from);
    const char *const last = source.from + bytes_of(v, source.count);
    return sgi_uninitialized_copy(&v->type, source.from, last, first);
}

static bool insert_growing(sgi_vector *v, size_t at, struct source source)
{
    if (source.count > SIZE_MAX - v->size)
        return fail_with(ENOMEM);
    const size_t needed = v->size + source.count;
    const size_t capacity = needed > 2 * v->capacity ? needed : 2 * v->capacity;
    char *const storage = allocate_storage(v, capacity);
    if (storage == NULL)
        return false;
    if (!build(v, storage + bytes_of(v, at), source)) {
        free_storage(v, storage, capacity);
        return false;
    }
    move_to(v, storage, capacity, at, source.count);
    return true;
}

/* Builds in the gap at `at`. Whatever part of the source was in the tail has moved up with it. */
static bool fill_gap(const sgi_vector *v, size_t at, struct source source)
{
    char *const gap = slot(v, at);
    const size_t gap_bytes = bytes_of(v, source.count);
    if (lies_in(source.from, gap, bytes_of(v, v->size - at))) {
        source.from += gap_bytes;
    } else if (source.kind == RANGE && lies_in(gap, source.from, gap_bytes)) {
        const size_t before = (size_t)(gap - source.from) / v->type.size;
        const struct source after = {RANGE, gap + gap_bytes, source.count - before};
        source.count = before;
        if (!build(v, gap, source))
            return false;
        if (build(v, slot(v, at + before), after))
            return true;
        sgi_roll_back(&v->type, gap, before);
        return false;
    }
    return build(v, gap, source);
}

static bool insert_in_place(sgi_vector *v, size_t at, struct source source)
{
    const size_t tail_bytes = bytes_of(v, v->size - at);
    mark_unwritten(v->pool->tools, slot(v, v->size), bytes_of(v, source.count));
    memmove(slot(v, at + source.count), slot(v, at), tail_bytes);
    if (!fill_gap(v, at, source)) {
        memmove(slot(v, at), slot(v, at + source.count), tail_bytes);
        poison_slots(v, v->size, v->size + source.count);
        return false;
    }
    v->size += source.count;
    return true;
}

static bool insert(sgi_vector *v, size_t at, struct source source)
{
    if (at > v->size)
        return fail_with(ERANGE);
    if (source.count == 0)
        return true;
    return source.count > v->capacity - v->size ? insert_growing(v, at, source)
                                                : insert_in_place(v, at, source);
}

bool sgi_vector_insert_n(sgi_vector *v, size_t at, size_t count, const void *value)
{
    return insert(v, at, (struct source){COPIES, value, count});
}

bool sgi_vector_insert_range(sgi_vector *v, size_t at, const void *first, const void *last)
{
    struct source source = {RANGE, first, 0};
    return sgi_range_count(&v->type, first, last, &source.count) && insert(v, at, source);
}

bool sgi_vector_push(sgi_vector *v, const void *value)
{
    return sgi_impl_vector_push(v, value, v->type.size);
}

bool sgi_impl_vector_push_slow(sgi_vector *v, const void *value, size_t size)
{
    return size == v->type.size ? sgi_vector_insert_n(v, v->size, 1, value) : fail_with(EINVAL);
}

/* ---- Removal ---- */

bool sgi_vector_erase_range(sgi_vector *v, size_t first, size_t last)
{
    if (first > last || last > v->size)
        return fail_with(ERANGE);
    if (first == last)
        return true;
    const size_t old_size = v->size;
    sgi_destroy_range(&v->type, slot(v, first), slot(v, last));
    memmove(slot(v, first), slot(v, last), bytes_of(v, old_size - last));
    v->size -= last - first;
    poison_slots(v, v->size, old_size);
    return true;
}

/* In these two, a position that wraps around makes a backward range. */
bool sgi_vector_erase(sgi_vector *v, size_t at)
{
    return sgi_vector_erase_range(v, at, at + 1);
}

bool sgi_vector_pop(sgi_vector *v)
{
    return sgi_vector_erase(v, v->size - 1);
}

void sgi_vector_clear(sgi_vector *v)
{
    sgi_vector_erase_range(v, 0, v->size);
}

/* ---- The whole vector ---- */

static bool resize(sgi_vector *v, size_t size, struct source source)
{
    if (size < v->size)
        return sgi_vector_erase_range(v, size, v->size);
    source.count = size - v->size;
    return insert(v, v->size, source);
}

bool sgi_vector_resize(sgi_vector *v, size_t size)
{
    return resize(v, size, (struct source){.kind = DEFAULTS});
}

bool sgi_vector_resize_fill(sgi_vector *v, size_t size, const void *value)
{
    return resize(v, size, (struct source){.kind = COPIES, .from = value});
}

bool sgi_vector_reserve(sgi_vector *v, size_t capacity)
{
    if (capacity <= v->capacity)
        return true;
    char *const storage = allocate_storage(v, capacity);
    if (storage != NULL)
        move_to(v, storage, capacity, v->size, 0);
    return storage != NULL;
}

void sgi_vector_init(sgi_vector *v, sgi_pool *pool, const sgi_type *type)
{
    *v = (sgi_vector){.pool = pool, .type = *type};
    /* A type's size is a multiple of its alignment, and so a plain block is aligned for it. */
    if (v->type.align == 0)
        v->type.align = 1;
}

bool sgi_vector_init_n(sgi_vector *v, sgi_pool *pool, const sgi_type *type, size_t count)
{
    sgi_vector_init(v, pool, type);
    return sgi_vector_resize(v, count);
}

bool sgi_vector_init_fill(sgi_vector *v, sgi_pool *pool, const sgi_type *type, size_t count,
                          const void *value)
{
    sgi_vector_init(v, pool, type);
    return sgi_vector_resize_fill(v, count, value);
}

bool sgi_vector_init_copy(sgi_vector *v, const sgi_vector *from)
{
    sgi_vector_init(v, from->pool, &from->type);
    return insert(v, 0, (struct source){RANGE, from->data, from->size});
}

void sgi_vector_destroy(sgi_vector *v)
{
    sgi_vector_clear(v);
    free_storage(v, v->data, v->capacity);
    *v = (sgi_vector){.pool = v->pool, .type = v->type};
}

void *sgi_impl_vector_refuse(const sgi_vector *v, size_t size)
{
    errno = size == v->type.size ? ERANGE : EINVAL;
    return NULL;
}
