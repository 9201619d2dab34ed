/* The interpreter's loop. */
#include "world.h"

#include <stdarg.h>

/* After this many operations the whole pool is checked at growing intervals, so that a long trace
 * takes time in proportion to its length. */
enum { CLOSELY_WATCHED_OPS = 2000, INTERVAL_DIVISOR = 8 };

static struct progress own_progress;
struct progress *progress = &own_progress;
void (*run_announce)(const struct op *op);
struct world world;

static const struct trace *running;
static size_t next_check;

static op_function *const functions[OPCODES] = {
    [OP_POOL] = op_pool,
    [OP_CACHED_POOL] = op_cached_pool,
    [OP_THREAD] = op_thread,
    [OP_EXIT] = op_exit,
    [OP_DYING] = op_dying,
    [OP_ALLOC] = op_alloc,
    [OP_ALIGNED] = op_aligned,
    [OP_ARRAY] = op_array,
    [OP_RUN] = op_run,
    [OP_REALLOC] = op_realloc,
    [OP_FREE] = op_free,
    [OP_THIN] = op_thin,
    [OP_TRIM] = op_trim,
    [OP_DAMAGE] = op_damage,
    [OP_BAD_POOL] = op_bad_pool,
    [OP_FAIL_ONCE] = op_fail_once,
    [OP_FAIL_NEXT] = op_fail_next,
    [OP_FAIL_ALWAYS] = op_fail_always,
    [OP_FAIL_PAST] = op_fail_past,
    [OP_FAIL_NEVER] = op_fail_never,
    [OP_FAIL_LATER] = op_fail_later,
    [OP_FAIL_CONSTRUCTOR] = op_fail_constructor,
    [OP_SWEEP] = op_sweep,
    [OP_EXPECT] = op_expect,
    [OP_EXPECT_LISTED] = op_expect_listed,
    [OP_TYPE] = op_type,
    [OP_CONSTRUCT] = op_construct,
    [OP_CONSTRUCT_COPY] = op_construct_copy,
    [OP_COPY] = op_copy,
    [OP_FILL] = op_fill,
    [OP_FILL_N] = op_fill_n,
    [OP_DEFAULT_N] = op_default_n,
    [OP_BAD_CALLS] = op_bad_calls,
    [OP_VECTOR_N] = op_vector_n,
    [OP_VECTOR_FILL] = op_vector_fill,
    [OP_VECTOR_COPY] = op_vector_copy,
    [OP_PUSH] = op_push,
    [OP_POP] = op_pop,
    [OP_INSERT] = op_insert,
    [OP_INSERT_RANGE] = op_insert_range,
    [OP_ERASE] = op_erase,
    [OP_ERASE_RANGE] = op_erase_range,
    [OP_RESIZE] = op_resize,
    [OP_RESIZE_FILL] = op_resize_fill,
    [OP_RESERVE] = op_reserve,
    [OP_CLEAR] = op_clear,
};

void broken(const char *invariant, const char *format, ...)
{
    snprintf(progress->invariant, sizeof progress->invariant, "%s", invariant);
    fflush(stdout);
    fprintf(stderr, "broken invariant '%s': ", invariant);
    va_list args;
    va_start(args, format);
    vfprintf(stderr, format, args);
    va_end(args);
    fputc('\n', stderr);
    abort();
}

static bool is_step(enum opcode code)
{
    return OP_HANDLER_RETRY <= code && code <= OP_HANDLER_REMOVE;
}

/* Whether it only says what is to fail. */
static bool is_plan(enum opcode code)
{
    return OP_FAIL_ONCE <= code && code <= OP_SWEEP;
}

static bool is_for_main_thread(enum opcode code)
{
    return code <= OP_DYING;
}

static void run_op(void)
{
    const size_t index = progress->op;
    const struct op *const op = &running->ops[index];
    world.check_due = index >= next_check;
    if (run_announce != NULL)
        run_announce(op);
    if (!is_plan(op->code) && op->code != OP_POOL && op->code != OP_CACHED_POOL)
        pool_ensure();
    if (is_step(op->code))
        handler_add_step(op);
    else
        functions[op->code](op->args);
    if (world.check_due && !is_plan(op->code) && !is_step(op->code)) {
        check_pool();
        next_check = index + (index < CLOSELY_WATCHED_OPS ? 1 : index / INTERVAL_DIVISOR);
        if (run_announce != NULL && op->code != OP_EXPECT && op->code != OP_EXPECT_LISTED)
            show_pool();
    }
    progress->op++;
}

static void run_stretch(void)
{
    while (progress->op < running->count && !is_for_main_thread(running->ops[progress->op].code))
        run_op();
}

void run_trace(const struct trace *trace)
{
    *progress = (struct progress){0};
    world = (struct world){0};
    running = trace;
    next_check = 0;
    faults_start();
    names_start(trace->names);
    while (progress->op < trace->count) {
        if (is_for_main_thread(trace->ops[progress->op].code))
            run_op();
        else
            threads_call(run_stretch);
    }
    if (run_announce != NULL)
        run_announce(NULL);
    pool_finish();
}
