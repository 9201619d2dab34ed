/* See symbolize.h. */
#include "symbolize.h"

#include "../interpreter/interpreter.h"
#include "../interpreter/threads.h"
#include "../scheduler/scheduler.h"
#include "program.h"

#include <limits.h>

/* musl has no backtrace. */
OPTIONAL(int, unwind, backtrace, (void **, int));
/* NOLINTNEXTLINE(bugprone-reserved-identifier): the name is the sanitizers' */
OPTIONAL(void, symbolize, __sanitizer_symbolize_pc, (void *, const char *, char *, size_t));

void take_stack(void **stack)
{
    stack[unwind != NULL ? unwind(stack, STACK_DEPTH - 1) : 0] = NULL;
}

/* Our own pool is linked into the program, so there the harness is known only by its files. */
static bool is_someone_elses(const char *file)
{
    static const char *const system[] = {"/usr/include/", "/usr/lib/", "/usr/local/include/"};
    char path[PATH_MAX];
    if (realpath(file, path) == NULL)
        return runner.code_offset == NULL;
    for (size_t i = 0; i < LENGTH(system); i++)
        if (strncmp(path, system[i], strlen(system[i])) == 0)
            return true;
    return runner.code_offset == NULL && strstr(path, "/lib/") == NULL;
}

size_t places_of(void *const *stack, struct place *places, size_t most)
{
    size_t count = 0;
    for (; *stack != NULL && symbolize != NULL && count < most; stack++) {
        char text[8192] = ""; /* a string for each inlined frame, and then an empty one */
        if (runner.code_offset == NULL || runner.code_offset(*stack) != 0)
            symbolize(*stack, "%l\t%f\t%s", text, sizeof text - 2);
        for (char *frame = text; *frame != '\0' && count < most; frame += strlen(frame) + 1) {
            struct place *const place = &places[count];
            *place = (struct place){.line = (unsigned)strtoul(frame, &frame, 10)};
            sscanf(frame, "\t%159[^\t]%*[^\t]", place->function);
            snprintf(place->file, sizeof place->file, "%s", strrchr(frame, '\t') + 1);
            count += place->line != 0 && !is_someone_elses(place->file);
        }
    }
    return count;
}

void place_write(FILE *out, const struct place *place)
{
    fprintf(out, " in %s %s:%u", place->function, place->file, place->line);
}

/* ---- The order of the threads' calls ---- */

static void (*also_announce)(const struct op *op);

static void tell_call(const struct op *op)
{
    if (also_announce != NULL)
        also_announce(op);
    if (op == NULL) {
        fputs("  the trace ends, and what is live is freed\n", stderr);
    } else if (op->code != OP_THREAD && op->code != OP_PREEMPT && op->code != OP_RESUME) {
        const bool is_of_a_thread =
            !op_is(op, ON_MAIN | PLANS) || op->code == OP_EXIT || op->code == OP_DYING;
        fprintf(stderr, "  %s%s", is_of_a_thread ? threads_current_name() : "",
                is_of_a_thread ? ": " : "");
        op_write(stderr, op);
    }
}

/* A thread that waits is tried again and again, and is told of once. */
static void tell_switch(const struct thread *thread)
{
    static _Thread_local const void *last_wait;
    static _Thread_local bool was_preempted;
    void *stack[STACK_DEPTH];
    struct place place;
    if (thread->state == RUNNING) {
        if (was_preempted)
            fprintf(stderr, "  %s goes on\n", thread->name);
        was_preempted = false;
        return;
    }
    was_preempted = thread->state == PREEMPTED;
    if (!was_preempted && thread->action.pc == last_wait)
        return;
    last_wait = was_preempted ? NULL : thread->action.pc;
    take_stack(stack);
    fprintf(stderr, "  %s %s %s", thread->name,
            was_preempted               ? "is preempted at"
            : thread->state == SPINNING ? "spins at"
                                        : "waits for",
            thread->action.what);
    if (places_of(stack, &place, 1) != 0)
        place_write(stderr, &place);
    fputc('\n', stderr);
}

void narrate_threads(void)
{
    fputs("The threads' calls, in order:\n", stderr);
    also_announce = run_announce;
    run_announce = tell_call;
    run_announce_switch = tell_switch;
}
