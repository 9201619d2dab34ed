/* See summary.h. */
#include "summary.h"

#include "../../host/adapter.h"
#include "../../host/filter.h"
#include "../../host/stats.h"
#include "triage.h"

static void warn(bool due, const char *text)
{
    if (due)
        printf("Warning: %s.\n", text);
}

static size_t report_requests(void)
{
    static const char *const names[] = {"allocate", "reallocate", "allocate_aligned",
                                        "allocate_zeroed"};
    size_t asked = 0, served = 0;
    for (size_t kind = 0; kind < REQUEST_KINDS; kind++) {
        asked += stats->asked[kind];
        served += stats->served[kind];
    }
    printf("Requests: %zu, of which %zu failed.\n", asked, asked - served);
    if (!has_fixed_heap())
        printf("Failures injected: %zu.\n", (size_t)stats->injected);
    if (adapter.set_handler != NULL)
        printf("Runs of the handler: %zu.\n", (size_t)stats->handled);
    for (size_t kind = 0; kind < REQUEST_KINDS; kind++)
        if (stats->asked[kind] != 0 && stats->served[kind] == 0)
            printf("Warning: %s never gave a block.\n", names[kind]);
    warn(!has_fixed_heap() && stats->injected == 0,
         "no failure was injected, so nothing is known of how it handles one");
    warn(
        has_fixed_heap() && asked == served,
        "no failure was injected and it never ran out, so nothing is known of how it handles that");
    warn(adapter.set_handler != NULL && stats->handled == 0, "the handler never ran");
    warn(stats->passed_on != 0 && stats->passed_on >= stats->served[ALLOCATE],
         "each block came straight from the harness's malloc. If the adapter means the malloc of a "
         "shared library, it must get that with dlsym");
    warn(stats->unseen != 0, "some blocks lay in memory that did not come from malloc, operator "
                             "new, mmap or sbrk, so their bounds were not checked");
    return served;
}

static void report_threads(void)
{
    printf("Schedules in which a thread was preempted: %zu.\n", (size_t)stats->schedules);
    warn(stats->schedules == 0, "no thread was ever preempted, so no two calls overlapped");
    if (stats->uncontrolled != 0)
        printf("Warning: some schedules (%zu) were given up, since a thread waited in code that "
               "the scheduler cannot see into.\n",
               (size_t)stats->uncontrolled);
}

static void list_features(const char *lead, unsigned features)
{
    if (features == 0)
        return;
    fputs(lead, stdout);
    features_write(stdout, features, ", ");
    puts(".");
}

static void report_untested(void)
{
    const struct {
        const char *name;
        bool is_offered;
    } fields[] = {
#define FIELD(name) {#name, adapter.name}
        FIELD(threads),
        FIELD(reset),
        {"mark and rewind", adapter.mark},
        FIELD(maintain),
        FIELD(usable_size),
        FIELD(deallocate),
        FIELD(reallocate),
        FIELD(allocate_aligned),
        FIELD(resizes_aligned),
        FIELD(allocate_zeroed),
        FIELD(destroy),
        FIELD(check),
        FIELD(set_handler),
        FIELD(refits),
        {"arena_align", adapter.arena_align != 0 || adapter.arena_bytes == 0},
        {"the uninitialized_ calls", offers_ranges()}};
    const char *lead = "Not tested, since the adapter does not offer them:";
    for (size_t i = 0; i < LENGTH(fields); i++)
        if (!fields[i].is_offered)
            printf("%s %s", lead, fields[i].name), lead = ",";
    fputs(*lead == ',' ? ".\n" : "", stdout);
    list_features("Left out: ", left_out);
    list_features("Left out once a finding had needed them, since each try takes long: ",
                  features_spent());
}

bool summary_print(void)
{
    const bool allocates = offers_blocks() && report_requests() != 0;
    if (offers_ranges()) {
        printf("Ranges built: %zu. Exceptions injected: %zu.\n", (size_t)stats->ranges,
               (size_t)stats->thrown);
        warn(stats->thrown == 0, "no exception was injected, so rollback was not tested");
    }
    if (adapter.threads && !(left_out & WITH_THREADS))
        report_threads();
    if (stats->forks)
        puts("Its state cannot be reset, so each input got a new process, which is slow.");
    warn(stats->flaky != 0,
         "a trace broke in one new process, but not in the next: the subject may be random");
    warn(stats->causes >= MANY_CAUSES,
         "it broke in so many ways that a new one may have been passed over");
    if (stats->given_up != 0)
        printf("Traces given up, since they went through too much memory: %zu.\n",
               (size_t)stats->given_up);
    if (stats->loops_left != 0)
        printf(
            "Loops that there was no time to run at length, so a slow leak may be missed: %zu.\n",
            (size_t)stats->loops_left);
    warn(stats->starts == 0 && stats->refused_starts != 0, "create never succeeded");
    warn(adapter.merges && !has_fixed_heap(),
         "merges is tested only with arena_bytes or own_memory");
    report_untested();
    return offers_blocks() ? allocates : stats->ranges != 0;
}

void summary_print_figures(void)
{
    printf("injected=%zu\nschedules=%zu\nunsurveyed=%zu\n", (size_t)stats->injected + stats->thrown,
           (size_t)stats->schedules, (size_t)stats->unsurveyed);
}
