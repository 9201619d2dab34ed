/* See compare.h. */
#include "compare.h"

#include "../../interpreter/handler.h"
#include "../../interpreter/interpreter.h"
#include "../../interpreter/names.h"
#include "../../interpreter/subject_life.h"
#include "../../interpreter/threads.h"

sgi_pool *pool;
bool uses_default_pool, is_dry_run;

static sgi_pool_options options = {.upstream = &metered_upstream, .checks = SGI_CHECKS_OFF};

/* ---- Blocks. Each is written to, as a program would. ---- */

static void *touch(void *p)
{
    if (p != NULL)
        *(volatile char *)p = 1;
    return p;
}

static void *allocate(size_t bytes)
{
    if (is_dry_run)
        return &options;
    return touch(uses_default_pool ? sgi_allocate(bytes) : sgi_pool_allocate(pool, bytes));
}

static void deallocate(void *p, size_t bytes)
{
    if (!is_dry_run)
        uses_default_pool ? sgi_deallocate(p, bytes) : sgi_pool_deallocate(pool, p, bytes);
}

static void *reallocate(void *p, size_t old_bytes, size_t bytes)
{
    if (is_dry_run)
        return &options;
    return touch(uses_default_pool ? sgi_reallocate(p, old_bytes, bytes)
                                   : sgi_pool_reallocate(pool, p, old_bytes, bytes));
}

static void *allocate_aligned(size_t bytes, size_t align)
{
    return is_dry_run ? &options : touch(sgi_pool_allocate_aligned(pool, bytes, align));
}

static void deallocate_aligned(void *p, size_t bytes, size_t align)
{
    if (!is_dry_run)
        sgi_pool_deallocate_aligned(pool, p, bytes, align);
}

void op_array(const size_t *args)
{
    size_t bytes;
    const bool wraps = __builtin_mul_overflow(args[1], args[2], &bytes);
    op_aligned((size_t[]){args[0], wraps ? SIZE_MAX : bytes, args[3]});
}

static bool may_fail(size_t bytes, size_t align)
{
    (void)bytes, (void)align;
    return true;
}

static bool run_handler(void *ctx, size_t bytes)
{
    (void)bytes;
    request_running()->given_up = false; /* one operation on elements may make many requests */
    return handler_run(*(int *)ctx);
}

static void install_handler(int previous, int handler)
{
    static int numbers[] = {0, 1, 2};
    (void)previous;
    sgi_pool_set_oom_handler(
        pool, (sgi_oom_handler){handler != 0 ? run_handler : NULL, &numbers[handler]});
}

/* ---- Pools ---- */

/* The pool's record is not counted: a new field there would move every trace. */
static bool create(void *arena, size_t bytes)
{
    (void)arena, (void)bytes;
    meter.counts_malloc = uses_default_pool;
    meter.is_paused = true;
    pool = uses_default_pool ? sgi_default_pool() : sgi_pool_create(&options);
    meter.is_paused = false;
    return pool != NULL;
}

void op_trim(const size_t *args)
{
    (void)args;
    sgi_pool_trim(pool);
}

static void destroy(void)
{
    install_handler(0, 0);
    uses_default_pool ? op_trim(NULL) : sgi_pool_destroy(pool);
}

void op_pool(const size_t *args)
{
    static const sgi_checks levels[] = {SGI_CHECKS_OFF, SGI_CHECKS_POISON, SGI_CHECKS_FULL};
    static sgi_upstream source;
    subject_finish();
    source = metered_upstream;
    source.reallocate = args[1] & POOL_NO_REALLOCATE ? NULL : source.reallocate;
    options = (sgi_pool_options){&source, (args[1] & POOL_SHARED) != 0,
                                 (args[1] & POOL_USE_MALLOC) != 0, levels[args[0]]};
    uses_default_pool = false;
    subject_start();
}

/* The public interface cannot give another pool thread caches. */
void op_cached_pool(const size_t *args)
{
    (void)args;
    subject_finish();
    uses_default_pool = true;
    subject_start();
    op_thread(&(size_t){1});
}

void op_default_pool(const size_t *args)
{
    setenv("SGI_CHECKS", grammar[OP_DEFAULT_POOL].args[0]->words[args[0]], true);
    op_cached_pool(args);
}

/* ---- The description ---- */

bool is_left_out(const struct op *op)
{
    if (op_is(op, EXPECTS | HANDLER_STEP) || op->code == OP_STATS)
        return false;
    return operation_for(op->code) == NULL || op_is(op, INTERLEAVES | LOOPS) ||
           op->code == OP_WAIT || op->code == OP_SPARSE || op->code == OP_FAIL_CALLOC ||
           (op->code == OP_SWEEP && op->args[0] == SWEPT_CALLOC);
}

void subject_describe(sgi_subject *described, struct inspector *hooks)
{
    *described = (sgi_subject){.create = create,
                               .destroy = destroy,
                               .allocate = allocate,
                               .deallocate = deallocate,
                               .reallocate = reallocate,
                               .allocate_aligned = allocate_aligned,
                               .deallocate_aligned = deallocate_aligned};
    *hooks = (struct inspector){.is_unchecked = true,
                                .takes_null = true,
                                .may_fail = may_fail,
                                .install_handler = install_handler,
                                .empty = elements_finish};
    for (enum opcode code = 0; code < OPCODES; code++)
        if (op_is(&(struct op){.code = code}, ON_OBJECTS) && code != OP_BAD_CALLS)
            hooks->operations[code] = op_on_elements;
}
