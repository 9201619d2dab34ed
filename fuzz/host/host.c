#include "host.h"

#include "../interpreter/failures.h"
#include "../interpreter/interpreter.h"
#include "../interpreter/names.h"
#include "../interpreter/request.h"
#include "../interpreter/shadow.h"
#include "../interpreter/subject.h"
#include "../interpreter/subject_life.h"
#include "../interpreter/upstream.h"
#include "../interpreter/verdict.h"
#include "../scheduler/scheduler.h"
#include "../scheduler/tsan.h"
#include "adapter.h"
#include "arena.h"
#include "coverage.h"
#include "elements.h"
#include "entropy.h"
#include "filter.h"
#include "holdings.h"
#include "interpose.h"
#include "mappings.h"
#include "profile.h"
#include "pthreads.h"
#include "reuse.h"
#include "snapshot.h"
#include "stats.h"
#include "system.h"

#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#ifndef LEFT_OUT
#define LEFT_OUT ""
#endif

/* Over an upstream, a subject may refuse a larger request by its own choice. */
enum { LARGEST_REASONABLE_BYTES = 1 << 20 };
enum { MOST_FILES = 256, MOST_PARKED_THREADS = 64 };

bool host_forgives_leaks, has_unseen_atomics;

static size_t create_choice;
static enum { NOT_YET, STARTED, CANNOT_START } life;
static bool has_run, has_dying_thread;

/* ---- A trace's life ---- */

/* A subject is created once in a trace, since it may have no way to start again. */
void op_arena(const size_t *args)
{
    if (life == NOT_YET)
        arena.bytes = least_of(args[0], arena.most_bytes);
}

/* `arena` creates the subject at once, and comes first in every input of an engine. So these lines
 * count wherever they stand, and only the first of each. */
static size_t for_create(const struct trace *trace, enum opcode code, size_t otherwise)
{
    for (size_t i = 0; i < trace->count; i++)
        if (trace->ops[i].code == code && is_offered(code))
            return trace->ops[i].args[0];
    return otherwise;
}

void op_for_create(const size_t *args)
{
    (void)args;
}

static void begin(void)
{
    mappings_drop();
    if (has_run) {
        snapshot_restore();
        keys_restore();
    }
    exit_skips_destructors = has_run = true;
    life = NOT_YET;
    arena.bytes = arena.most_bytes;
    entropy_start();
    coverage_start();
}

static bool create(void *no_arena, size_t no_bytes)
{
    (void)no_arena, (void)no_bytes;
    if (life != NOT_YET)
        return false;
    if (arena.start != NULL)
        arena_prepare();
    reuse_start(arena.start != NULL ? arena.bytes : snapshot_bytes() + MOST_ARENA_BYTES / 16);
    life = call_create(arena.start, arena.bytes, create_choice) ? STARTED : CANNOT_START;
    (*(life == STARTED ? &stats->starts : &stats->refused_starts))++;
    return life == STARTED;
}

static void stop_failing(void)
{
    op_fail_never(NULL);
}

/* The break is not asked back: a subject cannot know that it is the only one to move it. Nor is
 * what a thread holds that outlives it, or that took it when its destructors had run. */
static void destroy(void)
{
    reuse_check_emptied();
    call_destroy();
    if (adapter.destroy == NULL || has_fixed_heap() || free_was_refused || host_forgives_leaks ||
        has_dying_thread || has_background_thread())
        upstream_start();
    else if (mapped.count != 0)
        broken("lost", "once destroyed, it still has %zu bytes of the upstream's, in %zu regions",
               upstream.bytes + mapped.bytes, upstream.regions + mapped.count);
}

static bool can_keep_threads(void)
{
    return scheduler.tls_bytes == 0 && !has_keys();
}

static void note_switch(const struct thread *thread)
{
    if (thread->state != RUNNING)
        coverage_note((uintptr_t)thread->action.pc * 7 + thread->state);
}

bool host_run(const struct trace *trace)
{
    static size_t runs;
    has_dying_thread = (trace_features(trace) & WITH_DYING) != 0;
    tsan_is_muted |= (left_out & WITH_RACES) || has_unseen_atomics;
    if (run_announce_switch == NULL)
        run_announce_switch = note_switch;
    create_choice = for_create(trace, OP_CHOOSE_CREATE, 0);
    arena.skew_bytes = for_create(trace, OP_SKEW, adapter.arena_align);
    run_trace(trace);
    coverage_save();
    profile_add();
    stats->schedules += progress->preemptions != 0;
    if (++runs % 16 != 0)
        return true;
    const int file = dup(STDIN_FILENO);
    close(file);
    return file >= 0 && file < MOST_FILES && progress->parked_threads < MOST_PARKED_THREADS;
}

/* ---- Blocks ---- */

/* Memory may also come by a way that is not interposed, such as a bare system call. Of a block
 * there we know only that it can be used. */
static bool owns(const char *p, size_t bytes)
{
    const struct region *const region = upstream_region_of(p);
    if (region != NULL)
        return is_inside(p, bytes, region->p, region->bytes);
    if (mappings_hold(p, 1))
        return mappings_hold(p, bytes);
    if (arena.start != NULL)
        return is_inside(p, bytes, arena.start, arena.bytes);
    if (snapshot_holds(p, 1))
        return snapshot_holds(p, bytes) && (!adapter.own_memory || shadow_is_addressable(p, bytes));
    if (bytes > MOST_ARENA_BYTES || !is_mapped(p) || !is_mapped(p + bytes - 1) ||
        !shadow_is_addressable(p, bytes))
        return false;
    stats->unseen++;
    return true;
}

static const char *place(const void *p, size_t *offset)
{
    if (arena.start != NULL && is_inside(p, 1, arena.start, arena.bytes + LARGEST_ALIGN)) {
        *offset = (size_t)((const char *)p - arena.start);
        return "arena";
    }
    *offset = (uintptr_t)p % 65536;
    if (mappings_hold(p, 1))
        return "mapped";
    *offset = (uintptr_t)p % 4096;
    return snapshot_holds(p, 1) ? "static" : NULL;
}

/* An adapter has no way to say which alignments it offers but to refuse the others. */
static bool may_fail(size_t bytes, size_t align)
{
    return has_fixed_heap() || bytes > LARGEST_REASONABLE_BYTES || align > 1;
}

static void *allocate_zeroed(const struct block *wanted)
{
    return subject.allocate_zeroed(wanted->count, wanted->unit);
}

static void deallocate_zeroed(const struct block *block)
{
    plain_family.deallocate(block);
}

static const struct family zeroed_family = {allocate_zeroed, deallocate_zeroed, NULL};

void op_zeroed(const size_t *args)
{
    struct block wanted = {.family = &zeroed_family, .align = 1, .count = args[1], .unit = args[2]};
    wanted.bytes = product(args[1], args[2]);
    names_keep(args[0], request_block(wanted));
}

/* This guides an engine where the subject has no coverage. */
static void note_outcome(const struct request *r, bool served)
{
    const size_t kind = r->resizes                           ? REALLOCATE
                        : r->block->family == &zeroed_family ? ZEROED
                        : r->align > 1                       ? ALIGNED
                                                             : ALLOCATE;
    const size_t magnitude = least_of(64 - (size_t)__builtin_clzll(r->bytes | 1), 31);
    const size_t how = served * 4U + r->handled * 2U + (upstream.refusals != r->refusals);
    coverage_note((kind * 32 + magnitude) * 8 + how);
}

static void served(const struct request *r, struct block *block)
{
    note_outcome(r, true);
    const size_t bytes = block->family == &zeroed_family ? least_of(block->bytes, 8 << 20) : 0;
    for (size_t i = zeros_at(block->p, block->p + bytes); i < bytes; i++)
        if (block->p[i] != 0)
            broken("zeroed", "byte %zu of a zeroed block of %zu bytes at %s is not 0", i,
                   block->bytes, place_of(block->p));
}

static void refused(const struct request *r, int error)
{
    (void)error;
    note_outcome(r, false);
}

/* ---- Loading ---- */

void subject_describe(sgi_subject *described, struct inspector *hooks)
{
    *described = (sgi_subject){.create = create, .destroy = destroy, .align = adapter.align};
    calls_offer(described);
    *hooks = (struct inspector){.admits = is_admitted,
                                .dying_round = 2,
                                .can_keep_threads = can_keep_threads,
                                .shows_use = true,
                                .begin = begin,
                                .owns = owns,
                                .place = place,
                                .may_fail = may_fail,
                                .refused = refused,
                                .served = served,
                                .empty = stop_failing};
}

/* A worker may die many times a second. Where cores are piped to a handler, any limit but 1 would
 * start that each time. */
static void spare_the_core_handler(void)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_CORE, &limit);
    limit.rlim_cur = 1;
    if (setrlimit(RLIMIT_CORE, &limit) != 0)
        prctl(PR_SET_DUMPABLE, 0UL, 0UL, 0UL, 0UL);
}

/* The libraries' constructors have run, and none of the program's has. */
__attribute__((constructor(101))) static void load(void)
{
    const char *const without = getenv("SGI_FUZZ_WITHOUT");
    calls_describe();
    left_out = features_named(without != NULL ? without : LEFT_OUT);
    has_unseen_atomics = getenv("SGI_FUZZ_UNSEEN") != NULL;
    stats = run_file_map("stats", sizeof *stats);
    profile_open();
    spare_the_core_handler();
    prctl(PR_SET_THP_DISABLE, 1UL, 0UL, 0UL, 0UL); /* a reset would clear whole huge pages */
    snapshot_find_libraries();
    mappings_settle();
    keys_save();
    coverage_share();
    if (!snapshot_save())
        stats->forks = true;
    subject_load();
    if (adapter.arena_bytes != 0)
        arena_reserve();
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the sanitizers' */
EXPORTED const char *__asan_default_options(void);

/* What a subject keeps is judged by destroy, where the adapter has promised it. */
const char *__asan_default_options(void)
{
    return "detect_leaks=0:allocator_may_return_null=1:detect_odr_violation=0:handle_sigill=1:"
           "detect_stack_use_after_return=0";
}
/* NOLINTEND(bugprone-reserved-identifier) */
