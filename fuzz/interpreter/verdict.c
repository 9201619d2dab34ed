/* See verdict.h. */
#include "verdict.h"

#include "../scheduler/scheduler.h"

#include <stdarg.h>
#include <sys/prctl.h>
#include <sys/resource.h>

static struct progress own_progress;
struct progress *progress = &own_progress;
bool shows_steps;

/* The harness crashes by design, many times a second. Where the host pipes cores to a handler, a
 * core limit of 0 starts that handler each time, and a limit of 1 does not. afl-fuzz sets even the
 * hard limit to 0, so there only a process that cannot be dumped is spared. */
__attribute__((constructor)) static void spare_the_core_handler(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_CORE, &limit) != 0 || limit.rlim_cur != 0)
        return;
    limit.rlim_cur = 1;
    if (setrlimit(RLIMIT_CORE, &limit) != 0)
        prctl(PR_SET_DUMPABLE, 0UL, 0UL, 0UL, 0UL);
}

/* Most of the record is text, and to clear that would slow the engines. */
NO_SANITIZE void progress_start(void)
{
    memset(progress, 0, offsetof(struct progress, failure));
    progress->failure.name[0] = progress->change.name[0] = '\0';
}

void failure_note(struct failure *failure, const char *name, const char *message)
{
    if (failure->name[0] != '\0')
        return;
    *failure = (struct failure){.op = progress->op, .call = progress->call};
    snprintf(failure->message, sizeof failure->message, "%.399s", message);
    snprintf(failure->name, sizeof failure->name, "%s", name);
}

bool safety_only(void)
{
    static const char *oracles;
    if (oracles == NULL && ((oracles = getenv("ORACLES")) == NULL || *oracles == '\0'))
        oracles = "all";
    if (strcmp(oracles, "all") != 0 && strcmp(oracles, "safety") != 0) {
        fprintf(stderr, "ORACLES must be all or safety, not '%s'\n", oracles);
        exit(STATUS_TROUBLE);
    }
    return *oracles == 's';
}

/* Declares `text`. */
#define FORMAT_TEXT(format)                                                                        \
    char text[2048];                                                                               \
    va_list args;                                                                                  \
    va_start(args, format);                                                                        \
    vsnprintf(text, sizeof text, format, args);                                                    \
    va_end(args)

void broken(const char *invariant, const char *format, ...)
{
    set_under_test(false);
    FORMAT_TEXT(format);
    failure_note(&progress->failure, invariant, text);
    progress->failure.check = hash_of(format, strlen(format));
    fflush(stdout);
    fprintf(stderr, "broken invariant '%s': %s\n", invariant, text);
    abort();
}

void refuse_trace(const char *format, ...)
{
    FORMAT_TEXT(format);
    progress->is_refused = true;
    fflush(stdout);
    fprintf(stderr, "cannot run the trace: %s\n", text);
    _Exit(STATUS_TROUBLE);
}

void changed(const char *invariant, const char *holder, const char *format, ...)
{
    if (progress->change.name[0] != '\0' || safety_only())
        return;
    FORMAT_TEXT(format);
    failure_note(&progress->change, invariant, text);
    snprintf(progress->change_holder, sizeof progress->change_holder, "%s", holder);
}

void abort_if_changed(void)
{
    if (progress->change.name[0] == '\0')
        return;
    fprintf(stderr, "changed '%s': %s\n", progress->change.name, progress->change.message);
    abort();
}

void expect_figure(const char *what, size_t found, size_t due)
{
    if (found == due)
        return;
    if (!progress->missed.exists)
        progress->missed = (__typeof__(progress->missed)){true, progress->op, found};
    changed("expect", "", "%s is %zu, but the trace expects %zu", what, found, due);
}
