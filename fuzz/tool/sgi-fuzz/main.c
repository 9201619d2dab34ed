/* The steps of sgi-fuzz that need the subject but no engine. Only that script calls this. */
#include "../../host/adapter.h"
#include "../../host/filter.h"
#include "../../host/stats.h"
#include "../../runner/findings.h"
#include "../../runner/replay.h"
#include "../../runner/shrink.h"
#include "seeds.h"
#include "summary.h"
#include "triage.h"

#include <unistd.h>

enum { SEED_OPS = 40, STATUS_HAS_THREADS = 3, PROGRESS_SECONDS = 10 };

static struct survey {
    const char *folder;
    double end; /* until when the traces are run too */
    size_t applied, run, broke;
} survey;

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
    trace_encode(out, input_target(), &seed);
    file_close(out, path);
    trace_free(&seed);
}

static void survey_trace(const struct trace *whole, bool is_seed)
{
    struct trace wanted = trace_filtered(whole, features_spent(), NULL),
                 trace = trace_selected(&wanted);
    progress->preemptions = 0;
    if (trace_applies(&trace)) {
        if (is_seed)
            write_seed(&trace);
        survey.applied++;
        if (seconds_now() < survey.end) {
            survey.run++;
            survey.broke +=
                !triage(&trace, features_avoided() & WITH_RACES) && !progress->is_refused;
        }
    }
    trace_free(&trace);
    trace_free(&wanted);
}

/* Each trace that applies is made a seed for the engines, and is run too while there is time. */
static int survey_all(const char *folder, double seconds, const struct paths *paths)
{
    survey = (struct survey){.folder = folder, .end = seconds_now() + seconds};
    for (size_t i = 0; i < paths->count; i++) {
        struct trace whole = trace_load(paths->at[i]);
        survey_trace(&whole, true);
        trace_free(&whole);
    }
    seeds_make(survey_trace);
    if (seconds > 0)
        printf("Replayed %zu of the %zu stored and generated traces that apply: %zu broke\n",
               survey.run, survey.applied, survey.broke);
    return 0;
}

/* Tells of the campaign until it is killed. */
static _Noreturn void watch(void)
{
    for (size_t seconds = 1, told = 0;; seconds++) {
        sleep(1);
        for (; told < least_of(stats->causes, MOST_CAUSES); told++) {
            size_t first = 0;
            while (strcmp(stats->cause[first].name, stats->cause[told].name) != 0)
                first++;
            if (first == told && stats->cause[told].saves != 0)
                printf("  %zu s: found '%s'\n", seconds, stats->cause[told].name);
        }
        if (seconds % PROGRESS_SECONDS == 0)
            printf("  %zu s: %zu traces run\n", seconds, (size_t)stats->starts);
        fflush(stdout);
    }
}

static int replay_paths(const struct paths *paths)
{
    const char *const steps = getenv("STEPS");
    const size_t calls = stats_calls();
    const int status =
        replay(paths, steps != NULL && strcmp(steps, "1") == 0 ? WITH_STEPS : PLAIN_REPLAY);
    return status == 0 && stats_calls() == calls ? STATUS_NOTHING_APPLIES : status;
}

static int debug(const char *path)
{
    const struct trace whole = trace_load(path), trace = trace_selected(&whole);
    runner.run(&trace, 0);
    return 0;
}

static int run_command(char *const *args, size_t count)
{
    if (count == 1 && strcmp(args[0], "describe") == 0)
        return features_offered() & ~left_out & WITH_THREADS ? STATUS_HAS_THREADS : 0;
    if (count == 1 && strcmp(args[0], "stats") == 0)
        return summary_print() ? 0 : STATUS_TROUBLE;
    if (count == 1 && strcmp(args[0], "watch") == 0)
        watch();
    if (count == 2 && strcmp(args[0], "debug") == 0)
        return debug(args[1]);
    if (count >= 2 && strcmp(args[0], "replay") == 0) {
        const struct paths paths = list_files(args + 1, count - 1);
        return replay_paths(&paths);
    }
    if (count >= 4 && strcmp(args[0], "survey") == 0) {
        const struct paths paths = list_files(args + 3, count - 3);
        return survey_all(args[1], strtod(args[2], NULL), &paths);
    }
    findings_command(args, count);
    fputs("usage: describe | stats | watch | debug FILE | replay PATH... | survey FOLDER SECONDS "
          "PATH...\n",
          stderr);
    return STATUS_TROUBLE;
}

/* The subject's destructors are not run, since it may never have been created in this process. */
int main(int argc, char **argv)
{
    const int status = run_command(argv + 1, (size_t)argc - 1);
    fflush(NULL);
    _exit(status);
}
