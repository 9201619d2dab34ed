/* See handler.h. */
#include "handler.h"

#include "failures.h"
#include "names.h"
#include "request.h"
#include "subject.h"
#include "verdict.h"

enum { DEEPEST = 8 };

static struct {
    struct op *steps;
    size_t next, count, room;
} script;

static size_t depth;

static void restore(void);

static void run_or_withdraw(int handler)
{
    if (request_running() == NULL || !handler_run(handler)) {
        handler_state.restore = restore;
        subject.set_handler(NULL);
    }
}

static void first_handler(void)
{
    run_or_withdraw(1);
}

static void second_handler(void)
{
    run_or_withdraw(2);
}

static void install(int handler)
{
    if (inspector.install_handler != NULL)
        inspector.install_handler(handler_state.installed, handler);
    else if (subject.set_handler != NULL)
        subject.set_handler(handler == 0 ? NULL : handler == 1 ? first_handler : second_handler);
    else
        return;
    handler_state.installed = handler;
    handler_state.restore = NULL;
}

static void restore(void)
{
    install(handler_state.installed);
}

static void act(const struct op *step)
{
    switch (step->code) {
    case OP_HANDLER_FREE:
        op_free(step->args);
        break;
    case OP_HANDLER_ALLOC:
        if (depth < DEEPEST)
            names_keep_unnamed(request_block((struct block){.bytes = step->args[0], .align = 1}));
        break;
    case OP_HANDLER_TRIM:
        if (operation_for(OP_TRIM) != NULL)
            operation_for(OP_TRIM)(step->args);
        break;
    case OP_HANDLER_HEAL:
        op_fail_never(NULL);
        break;
    case OP_HANDLER_REPLACE:
        install(handler_state.installed == 1 ? 2 : 1);
        break;
    default:
        install(0);
    }
}

/* Returns the step that ends this call. */
static enum opcode follow_script(void)
{
    while (script.next < script.count) {
        const struct op step = script.steps[script.next++];
        if (shows_steps) {
            fputs("    running: ", stdout);
            op_write(stdout, &step);
        }
        if (op_is(&step, HANDLER_RETURNS))
            return step.code;
        act(&step);
    }
    return OP_HANDLER_GIVE_UP;
}

bool handler_run(int handler)
{
    struct request *const request = request_running();
    if (handler != handler_state.installed)
        broken("handler", "a handler ran that had been %s",
               handler_state.installed ? "replaced" : "removed");
    if (request == NULL || request->given_up)
        broken("handler", "the handler ran %s",
               request == NULL ? "outside any request" : "again after it gave up");
    request_suspend(request);
    progress->figures[HANDLED]++;
    depth++;
    const enum opcode verdict = follow_script();
    depth--;
    request_resume(request);
    errno = EDOM; /* the subject must set its own */
    request->given_up = verdict != OP_HANDLER_RETRY;
    request->jumped = verdict == OP_HANDLER_JUMP && inspector.install_handler != NULL;
    if (request->jumped)
        longjmp(*request->way_out, 1);
    return !request->given_up;
}

void handler_start(void)
{
    script.next = script.count = 0;
    handler_state.installed = 0;
    handler_state.restore = NULL;
}

void handler_add_step(const struct op *step)
{
    script.steps = with_room(script.steps, &script.room, script.count + 1, sizeof *step);
    script.steps[script.count++] = *step;
    if (handler_state.installed == 0)
        install(1);
}
