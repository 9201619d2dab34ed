/* `bless`: rewrites the figures in `expect` lines to what now happens. Only digits change. */
#include "bless.h"

#include "../../runner/replay.h"
#include "../../runner/runner.h"

#include <ctype.h>
#include <sys/stat.h>

struct measured {
    struct file file;
    struct trace trace, met; /* as it is, and with the figures that were found */
};

/* These say whether a trace still meets the case that it was written for. */
static bool pins_the_scenario(const struct op *op)
{
    return op->code == OP_EXPECT &&
           (op->args[0] == FAILURES || op->args[0] == HANDLED || op->args[0] == DESTROYED);
}

/* The figure is the last word of its part of the line. Returns where that word begins. */
static size_t find_figure(const struct measured *s, size_t index, size_t *end)
{
    const char *const text = s->file.text;
    size_t commas = 0, at = s->trace.ops[index].offset;
    while (commas < index && s->trace.ops[index - commas - 1].offset == at)
        commas++;
    for (; at < s->file.bytes && (strchr(",#\r\n", text[at]) == NULL || commas != 0); at++)
        commas -= text[at] == ',';
    while (isspace((unsigned char)text[at - 1]))
        at--;
    for (*end = at; !isspace((unsigned char)text[at - 1]);)
        at--;
    return at;
}

/* By way of another file, so that a full disk loses nothing. */
static void replace(const char *path, const char *text, size_t bytes)
{
    char *const real = or_die(realpath(path, NULL)), *temporary;
    or_die(asprintf(&temporary, "%s.new", real) < 0 ? NULL : temporary);
    FILE *const out = file_create(temporary);
    fwrite(text, 1, bytes, out);
    file_close(out, temporary);
    struct stat old;
    if (stat(real, &old) != 0 || chmod(temporary, old.st_mode) != 0 ||
        rename(temporary, real) != 0) {
        perror(path);
        exit(STATUS_TROUBLE);
    }
    free(temporary);
    free(real);
}

/* Returns how many figures it has rewritten. */
static size_t rewrite(const struct measured *s, size_t *lost)
{
    const struct file raw = file_load_binary(s->file.path);
    char *text;
    size_t bytes, done = 0, count = 0, misses = 0;
    FILE *const out = or_die(open_memstream(&text, &bytes));
    for (size_t i = 0, end; i < s->trace.count; i++) {
        const struct op *const op = &s->trace.ops[i];
        if (!op_is(op, EXPECTS) || s->met.ops[i].args[1] == op->args[1])
            continue;
        if (pins_the_scenario(op)) {
            printf("Lost its scenario (%s is now %zu): ",
                   grammar[OP_EXPECT].args[0]->words[op->args[0]], s->met.ops[i].args[1]);
            file_show_line(stdout, &s->file, op);
            misses++;
        } else if (raw.bytes != s->file.bytes) {
            fprintf(stderr, "%s: only a trace in UTF-8 can be rewritten\n", raw.path);
            exit(STATUS_TROUBLE);
        } else {
            fwrite(raw.text + done, 1, find_figure(s, i, &end) - done, out);
            fprintf(out, "%zu", s->met.ops[i].args[1]);
            done = end;
            count++;
        }
    }
    fwrite(raw.text + done, 1, raw.bytes - done, out);
    fclose(out);
    if (count != 0)
        replace(raw.path, text, bytes);
    *lost += misses != 0;
    free(text);
    free(raw.text);
    return count;
}

/* A run tells of the first figure that it misses, so each is put right in turn. */
static void measure(struct measured *s, const char *path)
{
    s->file = file_load(path);
    if (!file_read_trace(&s->file, &s->trace))
        exit(STATUS_TROUBLE);
    struct trace met = trace_without(&s->trace, 0, 0);
    for (size_t next = 0; trace_traits(&met) & EXPECTS; next = progress->missed.op + 1) {
        const struct outcome outcome = run_in_worker(&met, 0);
        if (has_failed(&outcome) || (progress->missed.exists && progress->missed.op < next)) {
            fprintf(stderr, "%s did not run as before, so it was not blessed.\n", path);
            exit(1);
        }
        if (!progress->missed.exists)
            break;
        met.ops[progress->missed.op].args[1] = progress->missed.found;
    }
    s->met = met;
}

int bless(const struct paths *paths)
{
    size_t figures = 0, rewritten = 0, lost = 0;
    setenv("ORACLES", "safety", 1); /* the figures are noted all the same */
    const int status = replay(paths, PLAIN_REPLAY);
    if (status != 0) {
        puts("Nothing was blessed: first fix what is unsafe, or cannot be read.");
        return status;
    }
    for (size_t i = 0; i < paths->count; i++) {
        static struct measured s;
        measure(&s, paths->at[i]);
        const size_t count = rewrite(&s, &lost);
        figures += count;
        rewritten += count != 0;
        trace_free(&s.trace);
        trace_free(&s.met);
        free(s.file.text);
    }
    printf("Rewrote %zu figures in %zu traces.", figures, rewritten);
    if (lost != 0)
        printf(" %zu traces have lost their scenario: change their calls until it is back.", lost);
    putchar('\n');
    return 0;
}
