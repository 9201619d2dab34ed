/* The tool has one slot for a callback, which cannot be read, and which the program may want too.
 * So we take it before the program starts, and it can take it from us. A plug-in comes too late for
 * that. It takes the slot only if it has a use for it, and empties it before it is unloaded. */
#include "explain.h"

#include "../base/say.h"
#include "../base/unloading.h"
#include "report.h"

#include <stdatomic.h>
#include <time.h>

static const char *kind_of_access(const char *p, const struct entry *entry)
{
    if (entry->freed)
        return "use after free";
    if (lies_in(p, block_of(entry), entry->bytes))
        return "use of spare capacity or other poisoned bytes";
    return p < block_of(entry) ? "access before the start" : "access past the end";
}

static void explain_report(const char *report)
{
    char place[512];
    if (!tools_reported_access(report, place, sizeof place))
        return;
    /* Another thread may be growing a ledger. But if the fault is in code that holds the lock, say
     * nothing rather than hang. */
    enum { PATIENCE_SECONDS = 5 };
    const struct timespec deadline = {.tv_sec = time(NULL) + PATIENCE_SECONDS};
    if (pthread_mutex_timedlock(&sgi_ledgers_lock, &deadline) != 0)
        return;
    const char *const p = tools_reported_address();
    const struct ledger *owner = NULL;
    const struct entry *const entry = sgi_ledger_search(p, &owner);
    if (entry != NULL) {
        if (!is_passthrough(entry))
            sgi_say("the region above is the pool's own; this is the block in it:");
        sgi_report_position(kind_of_access(p, entry), p, entry);
        sgi_say_summary(kind_of_access(p, entry), place);
    }
    pthread_mutex_unlock(&sgi_ledgers_lock);
}

static atomic_bool explaining;

void sgi_start_explaining(void)
{
    if (!atomic_exchange_explicit(&explaining, true, memory_order_relaxed))
        tools_after_report(explain_report);
}

AT_START static void take_slot(void)
{
    if (tools_present() != 0 && !sgi_may_be_unloaded())
        sgi_start_explaining();
}

AT_EXIT static void leave_slot(void)
{
    if (explaining && sgi_may_be_unloaded())
        tools_after_report(NULL);
}
