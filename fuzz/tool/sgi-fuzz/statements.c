/* See statements.h. */
#include "statements.h"

#include "../../host/adapter.h"
#include "../../host/stats.h"
#include "template.h"

#include <stdarg.h>

enum { BRIEF_LAPS = 16 };

struct text {
    FILE *out;
    char *at;
    size_t bytes;
};

/* Statements go into the stretch. That goes into main, or becomes a function for its thread. */
static struct text body, stretch, script;
static size_t current, stretches, steps;
static bool is_started[MOST_THREADS + 1], is_dying[MOST_THREADS + 1];

static void text_open(struct text *text)
{
    text->out = or_die(open_memstream(&text->at, &text->bytes));
}

PRINTF_LIKE(1) static void say(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    fputs("    ", stretch.out);
    vfprintf(stretch.out, format, args);
    fputc('\n', stretch.out);
    va_end(args);
}

/* Good until the fourth call after it. */
static const char *number(size_t value)
{
    static char texts[4][32];
    static size_t turn;
    char *const text = texts[turn++ % LENGTH(texts)];
    if (SIZE_MAX - value < 65536)
        snprintf(text, sizeof *texts, value == SIZE_MAX ? "SIZE_MAX" : "SIZE_MAX - %zu",
                 SIZE_MAX - value);
    else
        snprintf(text, sizeof *texts, value > INT32_MAX ? "%zuUL" : "%zu", value);
    return text;
}

/* ---- Threads ---- */

static void end_stretch(void)
{
    fclose(stretch.out);
    if (current == 0) {
        fputs(stretch.at, body.out);
    } else if (stretch.bytes != 0) {
        stretches++;
        printf("%sstatic void turn%zu(void)\n{\n%s}\n\n", is_wanted("RACE") ? "UNWATCHED " : "",
               stretches, stretch.at);
        fprintf(body.out, "    in_thread(%zu, turn%zu, %s);\n", current, stretches,
                is_dying[current] ? "DIES" : "STAYS");
        is_started[current] = !is_dying[current];
        is_dying[current] = false;
    }
    free(stretch.at);
    text_open(&stretch);
}

static void end_thread(size_t thread)
{
    if (is_started[thread])
        fprintf(body.out, "    in_thread(%zu, nothing, ENDS);\n", thread);
    is_started[thread] = is_dying[thread] = false;
}

static void say_crowd(const size_t *args)
{
    for (size_t thread = args[0]; thread < args[0] + args[1]; thread++) {
        current = thread;
        is_dying[current] |= args[3] != 0 && is_started[current];
        say("get(CROWD, %zu, 1, 0), get(UNNAMED, %zu, 1, 0), put(CROWD, 1);", args[2], args[2]);
        end_stretch();
    }
}

/* ---- Loops ---- */

/* The one that failed runs twice as long as it took to judge it. The threads of a loop are the
 * last two. */
static void say_loop(const struct op *op, bool has_failed)
{
    static const char *const laps[OPCODES] = {
        [OP_STEADY] = "take_and_give();",
        [OP_STEADY_RESET] = "take_some(), go_back(ALL);",
        [OP_STEADY_REWIND] = "mark(), take_some(), go_back(7);",
        [OP_STEADY_THREADS] = "in_thread(MOST_THREADS - 1, take_and_give, ENDS);",
        [OP_STEADY_HANDOFF] = ("in_thread(MOST_THREADS - 1, take_some, STAYS), "
                               "in_thread(MOST_THREADS - 2, give_all, STAYS);")};
    const enum opcode code = has_failed ? (enum opcode)stats->loop.code : op->code;
    printf("static void lap%zu(void) { %s }\n\n", ++stretches, laps[code]);
    if (op->code == OP_STEADY_RESET)
        say("go_back(ALL);");
    say("steady(lap%zu, %zu, %zu, %zu, %zu, %s);", stretches,
        has_failed ? 2 * stats->loop.laps : BRIEF_LAPS, op->args[0], op->args[1],
        has_failed ? stats->loop.grown_bytes : 0, has_failed ? "true" : "false");
    if (code == OP_STEADY_HANDOFF)
        say("in_thread(MOST_THREADS - 1, nothing, ENDS), in_thread(MOST_THREADS - 2, nothing, "
            "ENDS);");
}

/* ---- The rest ---- */

static void say_step(const struct op *op)
{
    fprintf(script.out, "    case %zu: ", steps++);
    if (op->code == OP_HANDLER_FREE)
        fprintf(script.out, "put(%zu, 1); ", op->args[0]);
    if (op->code == OP_HANDLER_ALLOC)
        fprintf(script.out, "get(UNNAMED, %s, 1, 0); ", number(op->args[0]));
    fprintf(script.out, "%sreturn %s;\n",
            op->code == OP_HANDLER_HEAL     ? "passing = failing = 0, ceiling = SIZE_MAX; "
            : op->code == OP_HANDLER_REMOVE ? "set_handler(false); "
            : op->code == OP_HANDLER_RETRY  ? "retries = true; "
                                            : "",
            op_is(op, HANDLER_RETURNS) ? "false" : "true");
    say("add_step();");
}

static void say_failures(const struct op *op)
{
    const size_t count = op->code == OP_FAIL_ONCE     ? 1
                         : op->code == OP_FAIL_NEXT   ? op->args[0]
                         : op->code == OP_FAIL_ALWAYS ? SIZE_MAX
                                                      : 0;
    if (op->code == OP_FAIL_LATER)
        say("passing = %zu;", op->args[0]);
    else if (op->code == OP_FAIL_PAST)
        say("passing = failing = 0, ceiling = held_bytes + %s;",
            number(least_of(op->args[0], HALF)));
    else
        say("passing = 0, failing = %s, ceiling = SIZE_MAX;", number(count));
}

/* False if it calls nothing. */
static bool say_call(const struct op *op, bool has_failed)
{
    const size_t *const a = op->args;
    switch (op->code) {
        /* clang-format off */
    case OP_ALLOC:    say("get(%zu, %s, 1, 0);", a[0], number(a[1])); break;
    case OP_ALIGNED:  say("get(%zu, %s, %zu, 0);", a[0], number(a[1]), a[2]); break;
    case OP_ZEROED:   say("get(%zu, %s, 1, %s);", a[0], number(a[1] ? a[2] : 0), number(a[1] + !a[1])); break;
    case OP_RUN:      say("for (int i = 0; i < %zu && get(%zu, %zu, 1, 0); i++) { }", a[1], a[0], a[2]); break;
    case OP_REALLOC:  say("resize(%zu, %s);", a[0], number(a[1])); break;
    case OP_REALLOC_ALIGNED: say("if (named(%zu)) resize(%zu, %s);", a[0], a[0], number(a[1])); break;
    case OP_FREE:     say("put(%zu, 1);", a[0]); break;
    case OP_THIN:     say("put(%zu, %zu);", a[0], a[1]); break;
    case OP_REFIT:    say("refit(%zu);", a[0]); break;
    case OP_RESET:    say("go_back(ALL);"); break;
    case OP_MARK:     say("mark();"); break;
    case OP_REWIND:   say("go_back(%zu);", a[0]); break;
    case OP_LARGEST:  say("%scheck_largest();", is_wanted("MARKS") ? "go_back(0), " : ""); break;
    case OP_MAINTAIN: say("call_choice = choice;"); say("CALL(MAY_FAIL, s.maintain(%s));", number(a[0])); break;
    case OP_WAIT:     say("usleep(%zu);", least_of(a[0], 999) * 1000); break;
    case OP_CHOOSE:   say("choice = %s;", number(a[0])); return false;
    case OP_USABLE:   say("uses_slack = true;"); return false;
        /* clang-format on */
    default:
        if (op_is(op, LOOPS))
            say_loop(op, has_failed);
        else if (op_is(op, HANDLER_STEP))
            say_step(op);
        else if (op_is(op, FAILS_UPSTREAM) && is_wanted("UPSTREAM"))
            say_failures(op);
        else if (op->code == OP_SWEEP && is_wanted("UPSTREAM"))
            say("passing = %zu, failing = %s;", a[1] - 1, a[2] != 0 ? "SIZE_MAX" : "1");
        return op_is(op, LOOPS);
    }
    return true;
}

static void say_op(const struct op *op, bool has_failed)
{
    const bool is_on_main = op_is(op, ON_MAIN) && !op_is(op, PLANS);
    const size_t thread = current;
    if (is_on_main)
        end_stretch();
    FILE *const out = is_on_main ? body.out : stretch.out;
    fputs("    // ", out);
    op_write(out, op);
    if (op->code == OP_THREAD) {
        current = op->args[0];
    } else if (op->code == OP_EXIT) {
        end_thread(current);
    } else if (op->code == OP_DYING) {
        is_dying[current] = is_started[current];
    } else if (op->code == OP_CROWD) {
        say_crowd(op->args);
    } else {
        current = is_on_main ? 0 : current;
        if (say_call(op, has_failed))
            say("check_all();");
        if (is_on_main)
            end_stretch();
        current = thread;
    }
}

char *statements_of(const struct trace *trace, size_t failed_at)
{
    text_open(&body);
    text_open(&stretch);
    text_open(&script);
    for (size_t i = 0; i < trace->count; i++)
        say_op(&trace->ops[i], i == failed_at);
    end_stretch();
    say("// at the end, all is freed");
    if (is_wanted("UPSTREAM"))
        say("passing = failing = 0, ceiling = SIZE_MAX;");
    say("%sput(ALL, 1);", is_wanted("MARKS") ? "go_back(0), " : "");
    say("check_all();");
    end_stretch();
    for (size_t thread = 1; thread <= MOST_THREADS; thread++)
        end_thread(thread);
    if (adapter.owner_frees)
        fputs("    put(ALL, 1);\n", body.out);
    fclose(script.out);
    if (steps != 0)
        printf("/* False ends this run of the handler. */\nstatic bool script(int step)\n{\n"
               "    switch (step) {\n%s    }\n    return false;\n}\n\n",
               script.at);
    fclose(body.out);
    return body.at;
}
