/* See verdict.h. */
#include "verdict.h"

#include <stdarg.h>

static struct progress own_progress;
struct progress *progress = &own_progress;
size_t *figures_found;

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

void broken(const char *invariant, const char *format, ...)
{
    snprintf(progress->invariant, sizeof progress->invariant, "%s", invariant);
    fflush(stdout);
    fprintf(stderr, "broken invariant '%s': ", invariant);
    va_list args;
    va_start(args, format);
    vfprintf(stderr, format, args);
    va_end(args);
    fputc('\n', stderr);
    abort();
}

void refuse_trace(const char *format, ...)
{
    snprintf(progress->invariant, sizeof progress->invariant, REFUSED);
    fflush(stdout);
    fputs("cannot run the trace: ", stderr);
    va_list args;
    va_start(args, format);
    vfprintf(stderr, format, args);
    va_end(args);
    fputc('\n', stderr);
    _Exit(STATUS_TROUBLE);
}

void changed(const char *invariant, const char *holder, const char *format, ...)
{
    struct change *const change = &progress->change;
    if (change->invariant[0] != '\0' || safety_only())
        return;
    change->op = progress->op;
    snprintf(change->invariant, sizeof change->invariant, "%s", invariant);
    snprintf(change->holder, sizeof change->holder, "%s", holder);
    va_list args;
    va_start(args, format);
    vsnprintf(change->text, sizeof change->text, format, args);
    va_end(args);
}

void abort_if_changed(void)
{
    const struct change *const change = &progress->change;
    if (change->invariant[0] == '\0')
        return;
    snprintf(progress->invariant, sizeof progress->invariant, "%s", change->invariant);
    fprintf(stderr, "changed '%s': %s\n", change->invariant, change->text);
    abort();
}

void expect_figure(const char *what, size_t found, size_t due)
{
    if (figures_found != NULL)
        figures_found[progress->op] = found;
    if (found != due)
        changed("expect", "", "%s is %zu, but the trace expects %zu", what, found, due);
}
