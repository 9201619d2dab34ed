/* See subject_life.h. */
#include "subject_life.h"

#include "../scheduler/scheduler.h"
#include "handler.h"
#include "marks.h"
#include "names.h"
#include "shadow.h"
#include "subject.h"
#include "threads.h"
#include "upstream.h"
#include "verdict.h"

/* Checks may visit this many blocks, and a few more for each call. So a small heap is checked after
 * every operation, and a large or long-lived one costs time in proportion to its calls. */
enum { FIRST_VISITS = 1500000, VISITS_PER_CALL = 2, LEAST_VISITS = 64 };

bool subject_is_ending, checks_are_spread;

static bool running;
static size_t visits, calls_at_start;

void subject_load(void)
{
    static bool loaded;
    if (loaded)
        return;
    loaded = true;
    shadow_start();
    subject_describe(&subject, &inspector);
}

static bool create(void)
{
    upstream_start();
    return subject.create == NULL || subject.create(NULL, 0);
}

void subject_start(void)
{
    blocks_start();
    handler_start();
    visits = checks_are_spread ? FIRST_VISITS : 0;
    mark_count = 0;
    calls_at_start = live.calls;
    running = create();
    if (!running) {
        progress->figures[FAILURES]++;
        upstream_is_spared = true;
        running = create();
    }
    upstream_is_spared = false;
}

NO_SANITIZE bool subject_ensure(void)
{
    if (!running) {
        upstream_is_spared = true;
        subject_start();
    }
    return running;
}

NO_SANITIZE bool check_is_due(void)
{
    if (inspector.is_unchecked)
        return false;
    const size_t cost = LEAST_VISITS + live.most_weight;
    if (!subject_is_ending &&
        visits + cost > FIRST_VISITS + VISITS_PER_CALL * (live.calls - calls_at_start))
        return false;
    visits += cost;
    progress->work += cost / LEAST_VISITS + cost / 8;
    return true;
}

NO_SANITIZE void subject_check(void)
{
    if (inspector.is_unchecked)
        return;
    blocks_check();
    if (scheduler_others_are_busy())
        return;
    if (inspector.check != NULL)
        inspector.check();
    if (subject.check != NULL && !subject.check())
        broken("check", "the subject's own check finds fault with it");
}

static void free_everything(void)
{
    subject_check();
    if (inspector.empty != NULL)
        inspector.empty();
    op_rewind(&(size_t){0});
    names_free_all();
    subject_check();
}

void subject_empty(void)
{
    subject_is_ending = true;
    threads_call(free_everything);
    threads_finish();
}

void subject_finish(void)
{
    if (!running)
        return;
    subject_empty();
    if (subject.owner_frees)
        names_free_all(); /* those of the main thread */
    if (subject.destroy != NULL)
        subject.destroy();
    running = subject_is_ending = false;
    if (subject.destroy != NULL && upstream.regions != 0)
        broken("lost", "once destroyed, it still has %zu bytes of the upstream's, in %zu regions",
               upstream.bytes, upstream.regions);
}
