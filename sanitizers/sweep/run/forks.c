/* See forks.h, and ../runtime/forks.c for the other half. The children take turns, so each has a
 * stretch of their parent's log, which becomes a log like that of any run. */
#include "forks.h"

#include "jobs.h"

#include <signal.h>
#include <sys/wait.h>

enum { MOST_IN_BATCH = 1000 }; /* they are listed in a variable */

static struct runs left;
static const char **why_left;
static void (*take_outcome)(struct outcome *outcome);

static void add_record(FILE *log, const struct sweep_record *record, int pid)
{
    struct sweep_record head = *record;
    head.pid = pid;
    fwrite(&head, sizeof head, 1, log);
    fwrite(record + 1, record->bytes - sizeof head, 1, log);
}

static void add_event(FILE *log, int pid, uint32_t type, uint64_t number)
{
    const struct sweep_record event[2] = {
        {.bytes = sizeof *event + 8, .type = type, .number = number}};
    add_record(log, event, pid);
}

static bool is_inherited(const struct sweep_record *record)
{
    return record->type <= RECORD_ALLOCATES || record->type == RECORD_UNCHECKED ||
           record->type == EVENT_FORK || record->type == EVENT_EXEC;
}

typedef LIST(const struct sweep_record *) record_list;

static struct log log_of_child(struct log whole, record_list inherited,
                               const struct sweep_record *forked, const struct sweep_record *joined)
{
    struct log log = {NULL, 0};
    FILE *const out = need(open_memstream(&log.start, &log.bytes));
    EACH(record, inherited)
        add_record(out, *record, joined->pid);
    for (const struct sweep_record *at = forked; (at = next_record(whole, at)) != joined;)
        if (at->type != EVENT_END && at->type != EVENT_FORK)
            add_record(out, at, at->pid == forked->pid ? joined->pid : at->pid);
    add_event(out, joined->pid, EVENT_END, joined->number);
    add_event(out, joined->pid, EVENT_STDERR, 0);
    fclose(out);
    need(log.start);
    return log;
}

/* The filter kills with SIGSYS, and the parent with SIGKILL. */
static const char *trouble_of(int status)
{
    if (WIFSIGNALED(status) && WTERMSIG(status) == SIGSYS)
        return "the run goes on to write a file, start a process or make another such system call";
    return WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL ? "the run hangs" : NULL;
}

static void take_batch(struct outcome *batch)
{
    const struct runs runs = batch->run.forks;
    const struct sweep_record *forked = NULL;
    record_list inherited = {NULL, 0};
    EACH_RECORD(record, batch->log) {
        if (is_inherited(record) && forked == NULL &&
            (!inherited.count || record->pid == (*inherited.at)->pid))
            APPEND(inherited, record);
        if (record->type == RECORD_NOT_FORKED)
            add_line(why_left, text_of(record));
        if (record->type == RECORD_FORKED && record->flag < runs.count)
            forked = record;
        if (record->type != RECORD_JOINED || forked == NULL)
            continue;
        struct run *const run = &runs.at[forked->flag];
        const struct call_counter counter = {.calls = run->baseline->calls,
                                             .failed_call = run->call,
                                             .failed_stack = forked->name,
                                             .failed_turn = forked->number};
        if (trouble_of((int)record->number) != NULL) {
            add_line(why_left, trouble_of((int)record->number));
        } else {
            take_outcome(
                judge(*run, log_of_child(batch->log, inherited, forked, record), &counter));
            run->call = 0;
        }
        forked = NULL;
    }
    EACH(run, runs)
        if (run->call != 0)
            APPEND(left, *run);
    free(inherited.at);
    free(runs.at);
    free_outcome(batch);
}

/* A baseline's runs are dealt out in turn, since the early ones take longest. */
static void add_batches(struct runs *batches, const struct run *runs, size_t count)
{
    const size_t jobs = options.suites.count != 0 ? 1 : (size_t)options.jobs;
    const size_t hands = smaller(count, jobs * ((count - 1) / (jobs * MOST_IN_BATCH) + 1));
    for (size_t hand = 0; hand < hands; hand++) {
        struct run batch = {.baseline = runs->baseline, .call = runs[hand].call};
        for (size_t i = hand; i < count; i += hands)
            APPEND(batch.forks, runs[i]);
        APPEND(*batches, batch);
    }
}

struct runs run_forked(struct runs runs, void (*take)(struct outcome *outcome),
                       const char **reasons)
{
    struct runs batches = {NULL, 0};
    if (options.valgrind || options.same_output || !options.malloc) {
        add_line(reasons,
                 "--fork needs --malloc, and goes with neither --valgrind nor --same-output");
        return runs;
    }
    take_outcome = take;
    why_left = reasons;
    for (size_t first = 0, end = 0; first < runs.count; first = end) {
        while (end < runs.count && runs.at[end].baseline == runs.at[first].baseline)
            end++;
        add_batches(&batches, runs.at + first, end - first);
    }
    free(runs.at);
    run_all(batches, take_batch);
    return left;
}
