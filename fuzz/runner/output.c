/* See output.h. */
#include "output.h"

#include "../interpreter/interpreter.h"
#include "../interpreter/threads.h"
#include "../scheduler/scheduler.h"
#include "program.h"
#include "stacks.h"

/* ---- In the worker ---- */

void output_stack(enum mark mark)
{
    void *pcs[STACK_DEPTH];
    take_stack(pcs);
    fputc((int)mark, stderr);
    for (void **pc = pcs; *pc != NULL; pc++)
        fprintf(stderr, " %p", *pc);
    fputc('\n', stderr);
}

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
    fprintf(stderr, "  %s %s %s", thread->name,
            was_preempted               ? "is preempted at"
            : thread->state == SPINNING ? "spins at"
                                        : "waits for",
            thread->action.what);
    output_stack(ONE_PLACE);
}

void narrate_threads(void)
{
    fputs("The threads' calls, in order:\n", stderr);
    also_announce = run_announce;
    run_announce = tell_call;
    run_announce_switch = tell_switch;
}

/* ---- In the parent ---- */

static const char marks[] = {ONE_PLACE, ALL_PLACES, '\0'};

static void read_stack(const char *mark, struct stack *stack)
{
    void *pcs[STACK_DEPTH] = {0};
    int bytes = 1;
    for (size_t i = 0; i + 1 < STACK_DEPTH && *(mark += bytes) == ' '; i++)
        if (sscanf(mark, " %p%n", &pcs[i], &bytes) != 1)
            break;
    stack_record(stack, pcs);
}

static void show_marked(FILE *out, const char *line, const char *mark)
{
    struct stack stack;
    const struct call *places[STACK_DEPTH];
    read_stack(mark, &stack);
    fprintf(out, "%.*s", (int)(mark - line), line);
    const size_t count = places_of(&stack, places, *mark == ONE_PLACE ? 1 : STACK_DEPTH);
    for (size_t i = 0; i < count; i++) {
        if (*mark == ALL_PLACES)
            fprintf(out, "\n    #%zu", i);
        place_write(out, places[i]);
    }
    fputc('\n', out);
}

/* NULL unless the line is a sanitizer's frame. */
static void *pc_in(const char *line)
{
    void *pc = NULL;
    return strncmp(line, "    #", 5) == 0 && sscanf(line, " #%*u %p", &pc) == 1 ? pc : NULL;
}

/* It ends at the subject's outermost frame. For our pool, the next holds the inline code. */
static void show_frames(FILE *out, char *const *lines, size_t count)
{
    const bool is_hosted = runner.select != NULL;
    size_t end = count;
    while (end != 0 && owner_of(pc_in(lines[end - 1])) != THE_SUBJECT)
        end--;
    if (end == 0 && is_hosted)
        fputs("    #0 the harness, as the owner of a block, or as the upstream\n", out);
    for (const size_t caller = end; !is_hosted && end < count; end++)
        if (caller != 0 && pc_in(lines[end]) != pc_in(lines[caller]))
            break;
    for (size_t i = 0; i < end; i++)
        if (i == 0 || !is_hosted || owner_of(pc_in(lines[i])) != THE_PROGRAM)
            fprintf(out, "%s\n", lines[i]);
}

/* What a sanitizer says of the harness's threads and memory. */
static bool is_aside(const char *line)
{
    return strstr(line, " created by ") != NULL || strstr(line, ") created at:") != NULL ||
           strstr(line, "size 2097152 at") != NULL;
}

void output_show(FILE *out, char *text, size_t race)
{
    static char **lines;
    static size_t room;
    size_t count = 0, rules = 0; /* TSan puts one above each report, and one below */
    struct stack stack;
    for (char *line = strtok(text, "\n"); line != NULL && strncmp(line, "Shadow bytes", 12) != 0;
         line = strtok(NULL, "\n")) {
        const bool is_rule = strcmp(line, "==================") == 0;
        const bool is_other_race =
            (is_rule || rules % 2 != 0) && race != SIZE_MAX && rules / 2 != race;
        char *const build_id = strstr(line, " (BuildId: "), *const mark = strpbrk(line, marks);
        rules += is_rule;
        if (build_id != NULL)
            *build_id = '\0';
        if (mark != NULL) {
            read_stack(mark, &stack);
            stack_calls(&stack);
        }
        lines = with_room(lines, &room, count + 1, sizeof *lines);
        lines[count] = line;
        count += !is_other_race;
    }
    for (size_t i = 0, frames; i < count; i += 1 + frames) {
        for (frames = 0; i + 1 + frames < count && pc_in(lines[i + 1 + frames]) != NULL;)
            frames++;
        const char *const mark = strpbrk(lines[i], marks);
        if (mark != NULL)
            show_marked(out, lines[i], mark);
        else if (!is_aside(lines[i]))
            fprintf(out, "%s\n", lines[i]);
        if (frames != 0 && !is_aside(lines[i]))
            show_frames(out, lines + i + 1, frames);
    }
}
