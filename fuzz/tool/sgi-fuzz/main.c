/* The steps of sgi-fuzz that need the subject but no engine. Only that script calls this. */
#include "../../host/adapter.h"
#include "../../host/filter.h"
#include "../../host/stats.h"
#include "judge.h"
#include "replay.h"
#include "seeds.h"
#include "triage.h"

enum { SEED_OPS = 40 };

static struct survey {
    const char *folder;
    bool runs;
    size_t applied, broke;
} survey;

static void list(const char *lead, bool offered)
{
    const struct {
        const char *name;
        bool offered;
    } fields[] = {
#define FIELD(name) {#name, adapter.name}
        FIELD(allocate),
        FIELD(deallocate),
        FIELD(reallocate),
        FIELD(allocate_aligned),
        FIELD(allocate_zeroed),
        FIELD(destroy),
        FIELD(check),
        FIELD(set_handler),
        FIELD(uninitialized_copy),
        FIELD(uninitialized_fill),
        FIELD(uninitialized_fill_n)};
    size_t listed = 0;
    for (size_t i = 0; i < LENGTH(fields); i++)
        if (fields[i].offered == offered)
            printf("%s %s", listed++ == 0 ? lead : ",", fields[i].name);
    if (listed != 0)
        putchar('\n');
}

static int describe(void)
{
    list("Offered:", true);
    list("Not offered, so not tested:", false);
    if (adapter.merges && !has_fixed_heap())
        puts("Warning: merges is tested only with arena_bytes or own_memory.");
    return 0;
}

static void write_seed(const struct trace *trace)
{
    struct trace seed = {.names = trace->names};
    char path[4096];
    if (trace->ops[0].code != OP_ARENA)
        trace_append(&seed, (struct op){.code = OP_ARENA, .args = {SIZE_MAX}});
    for (size_t i = 0; i < least_of(trace->count, SEED_OPS); i++)
        trace_append(&seed, trace->ops[i]);
    snprintf(path, sizeof path, "%s/seed-%zu", survey.folder, survey.applied);
    FILE *const out = file_create(path);
    trace_encode(out, TARGET_SUBJECT, &seed);
    file_close(out, path);
    trace_free(&seed);
}

static void survey_trace(const struct trace *whole)
{
    struct trace trace = trace_filtered(whole, features_spent());
    if (trace_applies(&trace)) {
        write_seed(&trace);
        survey.applied++;
        survey.broke += survey.runs && !triage(&trace);
    }
    trace_free(&trace);
}

/* Each trace that applies is made a seed for the engines, and is run too if `runs` is set. */
static int survey_all(const char *folder, const struct paths *paths, bool runs)
{
    survey = (struct survey){.folder = folder, .runs = runs};
    for (size_t i = 0; i < paths->count; i++) {
        struct trace whole = trace_load(paths->at[i]);
        survey_trace(&whole);
        trace_free(&whole);
    }
    const size_t stored = survey.applied;
    seeds_make(survey_trace);
    if (runs)
        printf(
            "Replayed the %zu of %zu stored traces that apply, and %zu generated ones: %zu broke\n",
            stored, paths->count, survey.applied - stored, survey.broke);
    return 0;
}

int main(int argc, char **argv)
{
    const char *const command = argc > 1 ? argv[1] : "";
    if (strcmp(command, "describe") == 0)
        return describe();
    if (strcmp(command, "tally") == 0)
        return stats_report() ? 0 : STATUS_TROUBLE;
    const int first_path = strcmp(command, "replay") == 0 ? 2 : 3;
    if (argc <= first_path) {
        fputs(
            "usage: describe | tally | replay PATH... | (survey | seeds | judge) FOLDER PATH...\n",
            stderr);
        return STATUS_TROUBLE;
    }
    const struct paths paths = list_files(argv + first_path, (size_t)(argc - first_path));
    if (strcmp(command, "replay") == 0)
        return replay(&paths);
    if (strcmp(command, "judge") != 0)
        return survey_all(argv[2], &paths, strcmp(command, "survey") == 0);
    judge(&paths, argv[2]);
    return 0;
}
