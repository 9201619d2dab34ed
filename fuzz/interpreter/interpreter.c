/* The interpreter's loop. */
#include "interpreter.h"

#include "../scheduler/tsan.h"
#include "faults.h"
#include "handler.h"
#include "names.h"
#include "subject.h"
#include "threads.h"
#include "upstream.h"

void (*run_announce)(const struct op *op);

static const struct trace *running;

static void op_pool(const size_t *args)
{
    (void)args;
    subject_finish();
    subject_start();
}

static void op_sparse(const size_t *args)
{
    (void)args;
    upstream.sparse = true;
}

static void join_crowd(void)
{
    const struct block wanted = {.bytes = running->ops[progress->op].args[2], .align = 1};
    struct block *const passing = request_block(wanted);
    names_keep_unnamed(request_block(wanted));
    if (passing != NULL)
        request_free(passing);
}

static void op_crowd(const size_t *args)
{
    if (args[0] + args[1] - 1 > MOST_THREADS)
        refuse_trace("the crowd would go past thread %d, which is the last", MOST_THREADS);
    for (size_t thread = args[0]; thread < args[0] + args[1]; thread++) {
        op_thread(&thread);
        if (args[3] != 0)
            op_dying(NULL);
        threads_call(join_crowd);
    }
}

static op_function *const functions[OPCODES] = {
    [OP_POOL] = op_pool,
    [OP_THREAD] = op_thread,
    [OP_CROWD] = op_crowd,
    [OP_EXIT] = op_exit,
    [OP_DYING] = op_dying,
    [OP_ALLOC] = op_alloc,
    [OP_ALIGNED] = op_aligned,
    [OP_RUN] = op_run,
    [OP_REALLOC] = op_realloc,
    [OP_FREE] = op_free,
    [OP_THIN] = op_thin,
    [OP_FAIL_ONCE] = op_fail_once,
    [OP_FAIL_NEXT] = op_fail_next,
    [OP_FAIL_ALWAYS] = op_fail_always,
    [OP_FAIL_PAST] = op_fail_past,
    [OP_FAIL_NEVER] = op_fail_never,
    [OP_FAIL_LATER] = op_fail_later,
    [OP_FAIL_CONSTRUCTOR] = op_fail_constructor,
    [OP_FAIL_CALLOC] = op_fail_calloc,
    [OP_SPARSE] = op_sparse,
    [OP_SWEEP] = op_sweep,
};

static bool is_step(enum opcode code)
{
    return OP_HANDLER_RETRY <= code && code <= OP_HANDLER_REMOVE;
}

/* Whether it only says what is to happen. */
static bool is_plan(enum opcode code)
{
    return OP_FAIL_ONCE <= code && code <= OP_SWEEP;
}

static bool is_for_main_thread(enum opcode code)
{
    return code <= OP_DYING || code == OP_ARENA;
}

static bool starts_anew(enum opcode code)
{
    return code < OP_THREAD || code == OP_ARENA;
}

static op_function *function_of(enum opcode code)
{
    if (inspector.operations[code] != NULL)
        return inspector.operations[code];
    return code >= OP_THREAD && code <= OP_DYING && !inspector.has_threads ? NULL : functions[code];
}

static void perform(const struct op *op)
{
    op_function *const function = function_of(op->code);
    if (!is_plan(op->code) && !starts_anew(op->code) && !subject_ensure())
        return;
    if (is_step(op->code))
        handler_add_step(op);
    else if (function != NULL)
        function(op->args);
    if (is_plan(op->code) || is_step(op->code) || !subject_ensure() || !check_is_due())
        return;
    subject_check();
    if (run_announce != NULL && inspector.show != NULL && op->code != OP_EXPECT &&
        op->code != OP_EXPECT_LISTED)
        inspector.show();
}

static void run_op(void)
{
    const struct op *const op = &running->ops[progress->op];
    if (run_announce != NULL)
        run_announce(op);
    if (inspector.admits == NULL || inspector.admits(op))
        perform(op);
    progress->op++;
}

static void run_stretch(void)
{
    while (progress->op < running->count && !is_for_main_thread(running->ops[progress->op].code))
        run_op();
}

static void run_here(const struct trace *trace)
{
    tsan_ignore(true);
    *progress = (struct progress){0};
    running = trace;
    upstream.sparse = false;
    if (inspector.begin != NULL)
        inspector.begin();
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
    subject_finish();
    tsan_ignore(false);
}

bool runs_apart(const struct trace *trace)
{
    subject_load();
    return inspector.run_apart != NULL && trace_has(trace, OP_DEFAULT_POOL);
}

void run_trace(const struct trace *trace)
{
    if (runs_apart(trace))
        inspector.run_apart(trace, run_here);
    else
        run_here(trace);
}
