/* The steps of sgi-fuzz that need the subject but no engine. Only that script calls this. */
#include "../../host/adapter.h"
#include "../../host/filter.h"
#include "../../host/profile.h"
#include "../../host/stats.h"
#include "../../runner/findings.h"
#include "../../runner/replay.h"
#include "../../runner/shrink.h"
#include "reproducer.h"
#include "seeds.h"
#include "summary.h"
#include "triage.h"

#include <unistd.h>

enum { SEED_OPS = 40, STATUS_HAS_THREADS = 3, PROGRESS_SECONDS = 10 };

static struct survey {
    const char *folder;
    double end;      /* until when the traces are run too */
    bool is_earlier; /* these are the findings of earlier runs */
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
    snprintf(path, sizeof path, "%s/%s-%zu", survey.folder, survey.is_earlier ? "earlier" : "seed",
             survey.applied);
    FILE *const out = file_create(path);
    trace_encode(out, input_target(), &seed);
    file_close(out, path);
    trace_free(&seed);
}

/* A leak or a hang may show in every trace, and must not cost much once it is known. */
static void survey_trace(const struct trace *whole, enum use use)
{
    struct trace wanted = trace_filtered(whole, features_spent(), NULL),
                 trace = trace_selected(&wanted);
    progress->preemptions = 0;
    if (trace_applies(&trace)) {
        if (use == FOR_ENGINES)
            write_seed(&trace);
        if (seconds_now() < survey.end) {
            const unsigned flags = (survey.run++ % 64 != 63 ? stats->flags : 0) |
                                   (use != AT_LENGTH && !survey.is_earlier ? RUN_BRIEF : 0);
            survey.broke += !triage(&trace, flags) && !progress->is_refused;
        } else {
            (*(use == AT_LENGTH ? &stats->loops_left : &stats->unsurveyed))++;
        }
        survey.applied++;
    }
    trace_free(&trace);
    trace_free(&wanted);
}

/* Each trace that applies is made a seed for the engines, and is run too while there is time. */
static int survey_all(const char *folder, double seconds, const struct paths *paths, bool generates)
{
    survey =
        (struct survey){.folder = folder, .end = seconds_now() + seconds, .is_earlier = !generates};
    for (size_t i = 0; i < paths->count; i++) {
        struct trace whole = trace_load(paths->at[i]);
        survey_trace(&whole, FOR_ENGINES);
        trace_free(&whole);
    }
    if (generates)
        seeds_make(survey_trace);
    if (seconds > 0 && survey.applied != 0)
        printf("Replayed %zu of the %zu %s that apply: %zu broke\n", survey.run, survey.applied,
               generates ? "stored and generated traces" : "earlier findings", survey.broke);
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
            if (first == told)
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
    if (count == 1 && strcmp(args[0], "describe") == 0) {
        known_load();
        return features_offered() & ~left_out & WITH_THREADS ? STATUS_HAS_THREADS : 0;
    }
    if (count == 1 && strcmp(args[0], "stats") == 0)
        return summary_print() ? 0 : STATUS_TROUBLE;
    if (count == 1 && strcmp(args[0], "figures") == 0)
        return summary_print_figures(), 0;
    if (count == 1 && strcmp(args[0], "profile") == 0)
        return profile_write() ? 0 : STATUS_TROUBLE;
    if (count == 1 && strcmp(args[0], "watch") == 0)
        watch();
    if (count == 2 && strcmp(args[0], "debug") == 0)
        return debug(args[1]);
    if (count >= 4 && strcmp(args[0], "reproduce") == 0)
        return reproducer_print(args[1], args[2], args + 3, count - 3) ? 0 : STATUS_NOTHING_APPLIES;
    if (count >= 2 && strcmp(args[0], "replay") == 0) {
        const struct paths paths = list_files(args + 1, count - 1);
        return replay_paths(&paths);
    }
    if (count >= 4 && (strcmp(args[0], "survey") == 0 || strcmp(args[0], "earlier") == 0)) {
        const struct paths paths = list_files(args + 3, count - 3);
        return survey_all(args[1], strtod(args[2], NULL), &paths, strcmp(args[0], "survey") == 0);
    }
    findings_command(args, count);
    fputs("This program is a part of sgi-fuzz, and has no such command.\n", stderr);
    return STATUS_TROUBLE;
}

/* The subject's destructors are not run, since it may never have been created in this process. */
int main(int argc, char **argv)
{
    const int status = run_command(argv + 1, (size_t)argc - 1);
    fflush(NULL);
    _exit(status);
}
