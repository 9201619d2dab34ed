#include "meter.h"

#include <sys/mman.h>

/* As corpus/README.md has it. */
#define LARGEST_GRANT ((size_t)1 << 30)

struct reading meter;
bool meter_owns_malloc;

static size_t held_bytes;
static bool counting = true, refusing = true;

/* ---- Refusals ---- */

static struct {
    size_t let_through, to_refuse, ceiling_bytes, constructor;
    struct {
        size_t calls, first, last;
    } swept[SWEPT_KINDS];
} plan = {.ceiling_bytes = SIZE_MAX};

static bool replace_plan(size_t to_refuse, size_t ceiling_bytes)
{
    plan.let_through = 0;
    plan.to_refuse = to_refuse;
    plan.ceiling_bytes = ceiling_bytes;
    return true;
}

bool meter_plan(const struct op *op)
{
    const size_t n = op->args[0];
    switch (op->code) {
    case OP_FAIL_NEVER:
    case OP_HANDLER_HEAL:
        return replace_plan(0, SIZE_MAX);
    case OP_FAIL_ONCE:
        return replace_plan(1, SIZE_MAX);
    case OP_FAIL_NEXT:
        return replace_plan(n, SIZE_MAX);
    case OP_FAIL_ALWAYS:
        return replace_plan(SIZE_MAX, SIZE_MAX);
    case OP_FAIL_PAST:
        return replace_plan(0, held_bytes + least_of(n, HALF));
    case OP_FAIL_LATER:
        plan.let_through = n;
        return true;
    case OP_FAIL_CONSTRUCTOR:
        plan.constructor = n;
        return true;
    case OP_SWEEP:
        if (n != SWEPT_UPSTREAM && n != SWEPT_CONSTRUCTOR)
            return false;
        plan.swept[n].first = op->args[1];
        plan.swept[n].last = op->args[2] != 0 ? SIZE_MAX : op->args[1];
        return true;
    default:
        return false;
    }
}

static bool is_swept(enum swept kind)
{
    const size_t call = ++plan.swept[kind].calls;
    return plan.swept[kind].first <= call && call <= plan.swept[kind].last;
}

static bool count_down(size_t *left)
{
    return *left != 0 && (--*left, true);
}

bool meter_fails_constructor(void)
{
    const bool planned = count_down(&plan.constructor) && plan.constructor == 0;
    return is_swept(SWEPT_CONSTRUCTOR) || planned;
}

static bool is_refused(size_t held_after)
{
    const bool planned = !count_down(&plan.let_through) &&
                         (count_down(&plan.to_refuse) || held_after > plan.ceiling_bytes);
    return is_swept(SWEPT_UPSTREAM) || planned;
}

/* ---- Counting ---- */

/* Whether `bytes` may take the place of `old_bytes`. */
static bool grant(size_t old_bytes, size_t bytes)
{
    const size_t held_after = held_bytes - old_bytes + bytes;
    meter.calls += counting;
    if ((refusing && is_refused(held_after)) || bytes > LARGEST_GRANT) {
        errno = ENOMEM;
        return false;
    }
    if (counting) {
        held_bytes = held_after;
        meter.granted_bytes += bytes;
        meter.peak_bytes = held_bytes > meter.peak_bytes ? held_bytes : meter.peak_bytes;
    }
    return true;
}

/* It stands before each region, since free is not told a size. */
struct label {
    _Alignas(max_align_t) size_t bytes;
    uint32_t offset; /* of the region, in the block from malloc */
    bool counted;
};

static struct label *label_of(void *p)
{
    return (struct label *)p - 1;
}

static void *labelled(char *block, size_t offset, size_t bytes, bool metered)
{
    char *const p = (char *)or_die(block) + offset;
    *label_of(p) = (struct label){bytes, (uint32_t)offset, metered && counting};
    return p;
}

static void *resize(void *p, size_t bytes, bool metered)
{
    const struct label old = p != NULL ? *label_of(p) : (struct label){.offset = sizeof old};
    if (metered ? !grant(old.counted ? old.bytes : 0, bytes) : bytes > LARGEST_GRANT)
        return NULL;
    char *const block = p != NULL ? (char *)p - old.offset : NULL;
    return labelled(realloc(block, old.offset + bytes), old.offset, bytes, metered);
}

/* ---- What compare.sh gives the library in place of the C library's functions ---- */

void *metered_malloc(size_t bytes);
void *metered_calloc(size_t count, size_t size);
void *metered_realloc(void *p, size_t bytes);
void *metered_aligned_alloc(size_t align, size_t bytes);
int metered_posix_memalign(void **p, size_t align, size_t bytes);
size_t metered_malloc_usable_size(void *p);
void metered_free(void *p);
void *metered_mmap(void *at, size_t bytes, int access, int flags, int file, off_t offset);
int metered_munmap(void *at, size_t bytes);

void *metered_malloc(size_t bytes)
{
    return resize(NULL, bytes, meter_owns_malloc);
}

void *metered_calloc(size_t count, size_t size)
{
    size_t bytes;
    void *const p = __builtin_mul_overflow(count, size, &bytes) ? NULL : metered_malloc(bytes);
    return p != NULL ? memset(p, 0, bytes) : NULL;
}

void *metered_realloc(void *p, size_t bytes)
{
    return resize(p, bytes, meter_owns_malloc);
}

void *metered_aligned_alloc(size_t align, size_t bytes)
{
    if (align <= sizeof(struct label))
        return metered_malloc(bytes);
    if (align > LARGEST_GRANT || (meter_owns_malloc ? !grant(0, bytes) : bytes > LARGEST_GRANT))
        return NULL;
    return labelled(aligned_alloc(align, (bytes / align + 2) * align), align, bytes,
                    meter_owns_malloc);
}

int metered_posix_memalign(void **p, size_t align, size_t bytes)
{
    return (*p = metered_aligned_alloc(align, bytes)) != NULL ? 0 : ENOMEM;
}

size_t metered_malloc_usable_size(void *p)
{
    return p != NULL ? label_of(p)->bytes : 0;
}

void metered_free(void *p)
{
    if (p == NULL)
        return;
    held_bytes -= label_of(p)->counted ? label_of(p)->bytes : 0;
    free((char *)p - label_of(p)->offset);
}

void *metered_mmap(void *at, size_t bytes, int access, int flags, int file, off_t offset)
{
    const bool granted = !meter_owns_malloc || grant(0, bytes);
    return granted ? mmap(at, bytes, access, flags, file, offset) : MAP_FAILED;
}

int metered_munmap(void *at, size_t bytes)
{
    held_bytes -= meter_owns_malloc ? least_of(bytes, held_bytes) : 0;
    return munmap(at, bytes);
}

/* ---- The upstream of a created pool ---- */

static void *give(void *ctx, size_t bytes)
{
    (void)ctx;
    return resize(NULL, bytes, true);
}

static void take_back(void *ctx, void *p, size_t bytes)
{
    (void)ctx, (void)bytes;
    metered_free(p);
}

static void *exchange(void *ctx, void *p, size_t old_bytes, size_t bytes)
{
    (void)ctx, (void)old_bytes;
    return resize(p, bytes, true);
}

sgi_pool *meter_create_pool(size_t checks, size_t options, bool may_fail)
{
    const sgi_upstream upstream = {give, take_back, options & POOL_NO_REALLOCATE ? NULL : exchange,
                                   NULL};
    const sgi_pool_options wanted = {.upstream = &upstream,
                                     .threads = (options & POOL_SHARED) != 0,
                                     .use_malloc = (options & POOL_USE_MALLOC) != 0,
                                     .checks = checks == CHECKS_FULL     ? SGI_CHECKS_FULL
                                               : checks == CHECKS_POISON ? SGI_CHECKS_POISON
                                                                         : SGI_CHECKS_OFF};
    counting = false;
    refusing = may_fail;
    sgi_pool *const pool = sgi_pool_create(&wanted);
    counting = refusing = true;
    return pool;
}
