/* The out-of-memory handler. It follows a script: the trace's `handler` lines, each once and in
 * order. When none is left it gives up, so every request ends. */
#include "world.h"

enum { DEEPEST = 8 };

static struct {
    struct op *steps;
    size_t next, count, room;
} script;

/* Two handlers that differ in their ctx, so that one can replace the other. */
static char identities[2];
static char *installed;
static size_t depth;

static bool follow_script(void *ctx, size_t bytes);

static void install(char *identity)
{
    const sgi_oom_handler handler = {identity != NULL ? follow_script : NULL, identity};
    const sgi_oom_handler previous = sgi_pool_set_oom_handler(world.pool, handler);
    if (previous.ctx != installed || previous.retry != (installed != NULL ? follow_script : NULL))
        broken("handler", "setting a handler did not return the previous one");
    installed = identity;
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
        request_trim();
        break;
    case OP_HANDLER_HEAL:
        op_fail_never(NULL);
        break;
    case OP_HANDLER_REPLACE:
        install(installed == &identities[0] ? &identities[1] : &identities[0]);
        break;
    default:
        install(NULL);
    }
}

static bool ends_a_call(enum opcode code)
{
    return code == OP_HANDLER_RETRY || code == OP_HANDLER_GIVE_UP || code == OP_HANDLER_JUMP;
}

static bool follow_script(void *ctx, size_t bytes)
{
    if (ctx != installed)
        broken("handler", "a handler ran that had been %s", installed ? "replaced" : "removed");
    struct request *const request = request_interrupted(bytes);
    progress->figures[HANDLED]++;
    enum opcode verdict = OP_HANDLER_GIVE_UP;
    depth++;
    while (script.next < script.count) {
        const struct op step = script.steps[script.next++];
        if (run_announce != NULL) {
            fputs("    running: ", stdout);
            op_write(stdout, &step);
        }
        if (ends_a_call(step.code)) {
            verdict = step.code;
            break;
        }
        act(&step);
    }
    depth--;
    errno = EDOM; /* the library must set its own */
    if (verdict == OP_HANDLER_JUMP)
        request_jump_out(request);
    if (verdict == OP_HANDLER_GIVE_UP)
        request_give_up(request);
    return verdict == OP_HANDLER_RETRY;
}

void handler_start(void)
{
    script.next = script.count = 0;
    installed = NULL;
}

bool handler_is_set(void)
{
    return installed != NULL;
}

void handler_add_step(const struct op *step)
{
    script.steps = with_room(script.steps, &script.room, script.count + 1, sizeof *step);
    script.steps[script.count++] = *step;
    if (installed == NULL)
        install(&identities[0]);
}
