/* Printing a trace, so that it reads back the same on any machine. */
#include "trace.h"

enum { NEAR = 65536, LETTERS = 26 };

static void write_number(FILE *out, const struct arg_rule *arg, size_t value)
{
    if (value == SIZE_MAX)
        fprintf(out, " %s", arg->words != NULL ? arg->words[0] : "max");
    else if (SIZE_MAX - value < NEAR)
        fprintf(out, " max-%zu", SIZE_MAX - value);
    else if (value == HALF)
        fputs(" half", out);
    else if (value - HALF < NEAR)
        fprintf(out, " half+%zu", value - HALF);
    else if (HALF - value < NEAR)
        fprintf(out, " half-%zu", HALF - value);
    else
        fprintf(out, " %zu", value);
}

static void write_arg(FILE *out, const struct arg_rule *arg, size_t value)
{
    if (is_name(arg)) {
        fprintf(out, " %c", (int)('a' + value % LETTERS));
        if (value >= LETTERS)
            fprintf(out, "%zu", value / LETTERS);
    } else if (arg->kind == ARG_NUMBER) {
        write_number(out, arg, value);
    } else {
        for (size_t i = 0; arg->words[i] != NULL; i++)
            if (arg->kind == ARG_WORD ? value == i : (value >> i & 1) != 0)
                fprintf(out, " %s", arg->words[i]);
    }
}

void op_write(FILE *out, const struct op *op)
{
    const struct rule *const rule = &grammar[op->code];
    fputs(rule->first_word, out);
    if (rule->second_word != NULL)
        fprintf(out, " %s", rule->second_word);
    for (size_t i = 0; rule->args[i] != NULL; i++)
        write_arg(out, rule->args[i], op->args[i]);
    fputc('\n', out);
}

void trace_write(FILE *out, const struct trace *trace)
{
    fprintf(out, "sgi-trace %d\n", TRACE_VERSION);
    for (size_t i = 0; i < trace->count; i++)
        op_write(out, &trace->ops[i]);
}
