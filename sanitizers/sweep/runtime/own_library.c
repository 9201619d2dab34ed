/* A whole runtime holds a private copy of the library, and offers its observer to any other. The
 * definitions here keep the linker from taking the library's own out of its archive. */
#include "runtime.h"

#include "../../../lib/src/base/settings.h"
#include "../../../lib/src/checks/explain.h"
#include "observer.h"
#include "unwind.h"

#include <unwind.h>

/* Links in an unwinder of our own. The program's calls malloc and free under its lock, once some
 * code has registered its frames, so to use that one from there would deadlock. */
__attribute__((used)) static __typeof__(_Unwind_Backtrace) *const unwinder = _Unwind_Backtrace;

/* The record tells the sweep that a repeat needs the runtime too. */
__attribute__((used)) const struct observer *sgi_offer_observer(void);
const struct observer *sgi_offer_observer(void)
{
    const struct observer *const observer = sgi_sweep_observer();
    if (observer != NULL && observer->count != NULL && variable(LOG_VARIABLE) != NULL) {
        sgi_log_start(variable(LOG_VARIABLE));
        log_text(RECORD_RUNTIME, "");
    }
    return observer;
}
__asm__(NOTE(NOTE_OBSERVER, ".long sgi_offer_observer - .\n"));

static bool started;

/* The private copy does nothing until it is started. */
static const char *own_setting(const char *name)
{
    return started ? variable(name) : NULL;
}

/* Its calls are neither counted nor failed. */
static enum fate count_nothing(const void *caller)
{
    (void)caller;
    return FATE_NONE;
}

static bool take_own_event(const struct event *event)
{
    return event->type == EVENT_UNCHECKED_POOL || sgi_take_event(event);
}

const struct observer *sgi_observer(void)
{
    static const struct observer own = {.setting = own_setting,
                                        .count = count_nothing,
                                        .unwind = sgi_unwind,
                                        .take = take_own_event,
                                        .no_roots = sgi_no_roots,
                                        .one_heap = true};
    return &own;
}

/* ASan's one slot for a callback belongs to the program. */
void sgi_start_explaining(void)
{
}

bool sgi_sweep_start(void)
{
    started = true;
    const bool asked = sgi_count_start() || variable("SGI_RECORD") != NULL ||
                       sgi_settle_checks(SGI_CHECKS_AUTO) != SGI_CHECKS_OFF;
    log_text(RECORD_RUNTIME, "");
    return asked;
}
