/* The interpreter's loop, and the few operations that belong to no other module. */
#include "interpreter.h"

#include "../scheduler/scheduler.h"
#include "../scheduler/tsan.h"
#include "awkward.h"
#include "failures.h"
#include "handler.h"
#include "marks.h"
#include "names.h"
#include "request.h"
#include "subject.h"
#include "subject_life.h"
#include "threads.h"
#include "upstream.h"

void (*run_announce)(const struct op *op);
void (*run_announce_switch)(const struct thread *thread);

static const struct trace *written, *running; /* as it was given, and with its workloads expanded */
static size_t next_op, end_op;

void op_sparse(const size_t *args)
{
    (void)args;
    upstream.sparse = true;
}

void op_awkward(const size_t *args)
{
    upstream.awkward = true;
    awkward_start(args[0]);
}

/* From what is held now, so that the size of the subject's record plays no part. */
void op_fail_past(const size_t *args)
{
    subject_ensure();
    fail_above(upstream.bytes + least_of(args[0], HALF));
}

static void join_crowd(void)
{
    const struct block wanted = {.bytes = written->ops[progress->op].args[2], .align = 1};
    struct block *const passing = request_block(wanted);
    names_keep_unnamed(request_block(wanted));
    if (passing != NULL)
        request_free(passing);
}

void op_crowd(const size_t *args)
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

void op_maintain(const size_t *args)
{
    if (subject.maintain != NULL)
        subject.maintain(args[0]);
}

NO_SANITIZE static void call(const struct op *op)
{
    op_function *const function = operation_for(op->code);
    if (function == NULL || !names_lock(op))
        return;
    if (!op_is(op, PLANS | ON_MAIN) && op_is(op, CONCURRENT))
        threads_arm_preemption();
    function(op->args);
    threads_disarm_preemption();
    names_unlock(op);
}

NO_SANITIZE static void perform(const struct op *op)
{
    if (!op_is(op, PLANS | RESTARTS) && !subject_ensure())
        return;
    const size_t calls = live.calls;
    if (op_is(op, HANDLER_STEP))
        handler_add_step(op);
    else
        call(op);
    if (op_is(op, PLANS | HANDLER_STEP) || op->code == OP_THREAD || !subject_ensure())
        return;
    scheduler_run_background(0);
    /* An operation on a name that holds nothing has made no call. */
    const bool was_idle = is_name(grammar[op->code].args[0]) && live.calls == calls && !shows_steps;
    if (was_idle || !check_is_due())
        return;
    subject_check();
    if (shows_steps && inspector.show != NULL && !op_is(op, EXPECTS))
        inspector.show();
}

/* The next operation. A failure is now blamed on the line that it comes from. */
NO_SANITIZE static const struct op *turn_to_next(void)
{
    progress->op = running == written ? next_op : running->ops[next_op].offset;
    return &running->ops[next_op];
}

NO_SANITIZE static void run_next(void)
{
    const struct op *const op = turn_to_next();
    next_op++;
    if (run_announce != NULL)
        run_announce(&written->ops[progress->op]);
    if (inspector.admits == NULL || inspector.admits(op))
        perform(op);
}

NO_SANITIZE static bool must_drain(const struct op *op)
{
    return !op_is(op, CONCURRENT) && scheduler_others_are_busy();
}

/* A thread runs its operations in a row, which saves two switches for each. There may be none left:
 * one that had to wait in thread_start is given its work twice. */
NO_SANITIZE static void run_stretch(void)
{
    if (next_op == end_op || op_is(&running->ops[next_op], ON_MAIN))
        return;
    do
        run_next();
    while (next_op < end_op && !op_is(&running->ops[next_op], ON_MAIN) && !threads_left_behind() &&
           !must_drain(&running->ops[next_op]));
}

/* A failure is blamed on the operation of the thread that meets it. */
static void note_switch(const struct thread *thread)
{
    static _Thread_local size_t op;
    static _Thread_local void *call;
    if (thread->state != RUNNING)
        op = progress->op, call = progress->call;
    else if (!thread->is_background)
        progress->op = op, progress->call = call;
    if (run_announce_switch != NULL)
        run_announce_switch(thread);
}

static void report_stuck(bool spins, const char *report)
{
    if (inspector.stuck != NULL)
        inspector.stuck(report);
    if (spins)
        broken("livelock", "a spin can never end:%s", report);
    broken("deadlock", "no thread can go on:%s", report);
}

static void run_lines(void)
{
    while (next_op < end_op) {
        const struct op *const op = turn_to_next();
        if (must_drain(op))
            threads_drain();
        if (op_is(op, ON_MAIN))
            run_next();
        else
            threads_call(run_stretch);
    }
    threads_drain();
}

/* Not from the middle of an operation that has the subject to itself, or of the handler's script.
 */
bool run_enter_child(void)
{
    const struct op *const last = &running->ops[next_op - 1];
    if (subject_is_ending || (handler_is_set() && last->code != OP_FORK_CHILD) ||
        !(op_is(last, CONCURRENT) || last->code == OP_DEFAULT_POOL))
        return false;
    threads_after_fork();
    for (size_t i = live.count; i-- > 0;) {
        struct block *const block = live.at[i];
        if (block->away) {
            block_remove(block);
            block->p = NULL;
        }
    }
    return true;
}

void run_in_child(size_t lines)
{
    end_op = least_of(end_op, next_op + lines);
    run_lines();
}

void run_trace(const struct trace *trace)
{
    static struct trace expanded;
    subject_load();
    set_under_test(false);
    progress_start();
    running = written = trace;
    checks_are_spread = trace_has(trace, OP_WORKLOAD);
    if (checks_are_spread && !trace_expand(trace, &expanded))
        refuse_trace("its workloads stand for over 16 million lines");
    running = checks_are_spread ? &expanded : trace;
    upstream.sparse = upstream.awkward = false;
    scheduler.on_stuck = report_stuck;
    scheduler.on_switch = note_switch;
    if (inspector.begin != NULL)
        inspector.begin();
    failures_start();
    names_start(running->names);
    next_op = 0;
    end_op = running->count;
    run_lines();
    progress->op = trace->count;
    if (run_announce != NULL)
        run_announce(NULL);
    subject_finish();
    progress->parked_threads = scheduler_forget_threads();
    trace_free(&expanded);
    tsan_ignore(false);
}
