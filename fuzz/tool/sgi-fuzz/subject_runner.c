/* Tells the runner about a hosted subject. */
#include "../../host/adapter.h"
#include "../../host/filter.h"
#include "../../host/host.h"
#include "../../host/profile.h"
#include "../../host/pthreads.h"
#include "../../host/reuse.h"
#include "../../host/stats.h"
#include "../../host/system.h"
#include "../../runner/runner.h"

static bool run(const struct trace *trace, unsigned flags)
{
    host_forgives_leaks = flags & RUN_FORGIVING;
    loops_are_brief = flags & RUN_BRIEF;
    return host_run(trace);
}

static enum isolation isolation(const struct trace *trace)
{
    (void)trace;
    if (has_early_thread && adapter.threads)
        return stats->forks = true, OWN_PROGRAM;
    return stats->forks ? OWN_PROCESS : ANY_PROCESS;
}

static void schedule_early(void)
{
    setenv(SCHEDULE_EARLY, "1", 1);
}

static const char *promise_behind(const char *oracle)
{
    static const char *const promises[][2] = {
        {"alignment", "align, or that of allocate_aligned"},
        {"failure", "that only the upstream limits it (see max_bytes and own_memory)"},
        {"handler", "set_handler"},
        {"lost", "destroy"},
        {"merge", "merges"},
        {"refit", "refits"},
        {"usable", "usable_size"},
        {"reuse",
         "that memory serves again once it is freed (see never_reuses), reset or rewound"}};
    for (size_t i = 0; i < LENGTH(promises); i++)
        if (strcmp(oracle, promises[i][0]) == 0)
            return promises[i][1];
    return NULL;
}

struct runner runner = {.patience_ms = 3000,
                        .run = run,
                        .isolation = isolation,
                        .before_exec = schedule_early,
                        .select = trace_selected,
                        .is_too_long = trace_is_too_long,
                        .code_offset = subject_code_offset,
                        .promise_behind = promise_behind,
                        .before_death = profile_add,
                        .adapter_pc = __extension__(void *) sgi_describe};
