/* A `workload` line stands for many plain ones, which a generator draws from its seed. Stored
 * traces depend on every draw here, so none may change: fuzz/tests/encoding.sh holds us to that.
 *
 * Each round makes or frees a few groups of blocks, and replaces the oldest of some survivors. The
 * seed picks a few sizes, and how rare each other event is, so that workloads differ in kind. A
 * group may have copies, on which several threads do the same at once. That is what brings two of
 * them into the same rare path. */
#include "trace.h"

enum { GROUPS = 16, MOST_SURVIVORS = 64, MOST_SIZES = 4, MOST_LINES = 1 << 24 };

struct group {
    size_t name, copies; /* the copies have consecutive names; none if it is empty */
    size_t thread;       /* that last had the first copy */
    bool is_resizable;
};

struct generator {
    struct trace *out;
    uint32_t offset;
    uint64_t state;
    size_t blocks, with;
    size_t threads, sizes[MOST_SIZES], size_count;
    size_t thread; /* the first of the last step, from 0 */
    bool stops_anywhere;
    struct group groups[GROUPS], survivors[MOST_SURVIVORS];
};

/* ---- Draws. No expression has two, since compilers differ in their order ---- */

static size_t below(struct generator *g, size_t bound)
{
    return draw_below(&g->state, bound);
}

static bool one_in(struct generator *g, size_t odds)
{
    return below(g, odds) == 0;
}

/* From 1 to `most`, with about as many between each power of two and the next. */
static size_t up_to(struct generator *g, size_t most)
{
    const size_t bits = (size_t)(64 - __builtin_clzll(most | 1));
    const size_t bound = (size_t)2 << below(g, bits);
    return 1 + below(g, least_of(bound, most | (most == 0)));
}

static size_t any_size(struct generator *g)
{
    static const size_t edges[] = {128, 129, 1024, 4096, 4097, 8192, 16384, 16385, 40000};
    const size_t kind = below(g, 8);
    if (kind < 5)
        return kind < 4 ? 8 + 8 * below(g, 16) : 1 + below(g, 128);
    return kind == 5 ? 129 + below(g, 896) : kind == 6 ? up_to(g, 16384) : edges[below(g, 9)];
}

static size_t usual_size(struct generator *g)
{
    return g->sizes[below(g, g->size_count)];
}

/* ---- Lines ---- */

static void put(struct generator *g, enum opcode code, size_t first, size_t second)
{
    trace_append(g->out, (struct op){code, g->offset, {first, second}});
}

static void go_to_thread(struct generator *g, size_t index)
{
    if (g->with & WORKLOAD_THREADS)
        put(g, OP_THREAD, 1 + index % g->threads, 0);
}

/* Has that many threads do it, each on the next name, and most of them stop at the same point. */
static void put_step(struct generator *g, struct op op, size_t copies)
{
    const bool preempts = g->with & WORKLOAD_PREEMPT;
    const bool anywhere = g->stops_anywhere || one_in(g, 4);
    const size_t point = anywhere ? up_to(g, 4000) : up_to(g, 40);
    g->thread = below(g, g->threads);
    op.offset = g->offset;
    for (size_t i = 0; i < copies; i++) {
        go_to_thread(g, g->thread + i);
        if ((g->with & WORKLOAD_THREADS) && op.code != OP_EXIT && one_in(g, 128))
            put(g, OP_DYING, 0, 0);
        if (preempts && (g->stops_anywhere || !one_in(g, 4)))
            put(g, anywhere ? OP_PREEMPT_ANYWHERE : OP_PREEMPT, point + one_in(g, 4), 0);
        trace_append(g->out, op);
        op.args[0] += is_name(grammar[op.code].args[0]);
    }
    for (size_t left = preempts && !g->stops_anywhere ? below(g, 2 * copies) : 0; left != 0;
         left--) {
        go_to_thread(g, g->thread + below(g, copies));
        put(g, OP_PREEMPT, up_to(g, 6), 0);
        put(g, OP_RESUME, 0, 0);
    }
}

static size_t some_copies(struct generator *g)
{
    return g->with & WORKLOAD_PREEMPT ? 1 + below(g, least_of(g->threads, 3)) : 1;
}

/* ---- Groups ---- */

static struct op any_request(struct generator *g, size_t count, size_t size)
{
    const bool unsized = (g->with & WORKLOAD_MALLOC) && one_in(g, 2);
    if (count > 1 && (unsized || size <= 4096))
        return (struct op){unsized ? OP_MALLOC_RUN : OP_RUN, 0, {0, count, size}};
    const size_t kind = below(g, 8);
    if (kind == 0)
        return (struct op){unsized ? OP_MEMALIGN : OP_ALIGNED, 0, {0, size, 1U << below(g, 14)}};
    if (kind == 1 && unsized)
        return (struct op){OP_CALLOC, 0, {0, 1, size}};
    return (struct op){unsized ? OP_MALLOC : OP_ALLOC, 0, {0, size}};
}

static void fill(struct generator *g, struct group *group, size_t count, size_t size, size_t copies)
{
    struct op op = any_request(g, count / copies / (1 + size / 1024), size);
    op.args[0] = g->out->names;
    g->out->names += copies;
    put_step(g, op, copies);
    *group = (struct group){op.args[0], copies, g->thread, op_is(&op, RESIZABLE)};
}

/* A line is skipped while another thread is at work on its name, so that thread goes on first. */
static void change(struct generator *g, struct group *group, enum opcode code, size_t arg)
{
    for (size_t i = 0; i < group->copies && (g->with & WORKLOAD_PREEMPT); i++) {
        go_to_thread(g, group->thread + i);
        put(g, OP_RESUME, 0, 0);
    }
    if (group->copies != 0)
        put_step(g, (struct op){code, 0, {group->name, arg}}, group->copies);
    group->thread = g->thread;
    group->copies = code != OP_FREE ? group->copies : 0;
}

/* The first group is half of the heap. It is seldom touched, and full of holes. */
static void work_on_a_group(struct generator *g)
{
    const bool is_first = g->groups[0].copies == 0 || one_in(g, 256);
    struct group *const group = &g->groups[is_first ? 0 : 1 + below(g, GROUPS - 1)];
    if (group->copies == 0) {
        const size_t count = is_first ? g->blocks / 2 : up_to(g, g->blocks / 2 / (GROUPS - 1));
        const size_t size = is_first ? g->sizes[0] : usual_size(g);
        fill(g, group, count, size, some_copies(g));
        if (is_first && !one_in(g, 4))
            change(g, group, OP_THIN, 2 + below(g, 3));
    } else if (group->is_resizable && one_in(g, 2)) {
        change(g, group, OP_REALLOC, one_in(g, 2) ? usual_size(g) : any_size(g));
    } else if (one_in(g, 3)) {
        change(g, group, OP_THIN, 2 + below(g, 3));
    } else {
        change(g, group, OP_FREE, 0);
    }
}

/* ---- Events ---- */

static void plan_failures(struct generator *g)
{
    const size_t kind = below(g, 6), count = up_to(g, 8);
    if (kind == 0)
        put(g, OP_FAIL_PAST, up_to(g, 1 << 18), 0);
    else if (kind == 1)
        put(g, OP_FAIL_CALLOC, up_to(g, 2), count);
    else
        put(g, kind == 2 ? OP_FAIL_NEVER : OP_FAIL_NEXT, kind == 2 ? 0 : count, 0);
    if (kind == 3)
        put(g, OP_FAIL_LATER, up_to(g, 8), 0);
}

/* With the caches gone, whole chunks are free. Then several threads may try to give them back at
 * once: by a trim, or because the upstream has refused a large block. */
static void drop_everything(struct generator *g)
{
    for (size_t i = 0; i < GROUPS; i++)
        change(g, &g->groups[i], OP_FREE, 0);
    for (size_t i = one_in(g, 2) ? 0 : g->threads; i < g->threads && (g->with & WORKLOAD_THREADS);
         i++) {
        go_to_thread(g, i);
        put(g, OP_EXIT, 0, 0);
    }
    if ((g->with & WORKLOAD_FAIL) && one_in(g, 2)) {
        put(g, OP_FAIL_PAST, 8192, 0);
        fill(g, &g->groups[1], 1, 40000, some_copies(g));
    } else if (g->with & WORKLOAD_TRIM) {
        put_step(g, (struct op){.code = OP_TRIM}, some_copies(g));
    }
}

/* Now and then, many more make their first call when no destructor is left to follow it. */
static void end_threads(struct generator *g)
{
    put_step(g, (struct op){.code = OP_EXIT}, some_copies(g));
    const size_t late = one_in(g, 8) ? up_to(g, 40) : 0;
    for (size_t i = 0; i < late; i++) {
        put(g, OP_DYING, 0, 0);
        put(g, OP_ALLOC, g->out->names, 8);
        put(g, OP_FREE, g->out->names++, 0);
    }
    if (late != 0)
        put(g, OP_STATS, 0, 0);
}

static void put_fork(struct generator *g)
{
    struct op handler = {OP_AT_FORK, g->offset, {0}};
    handler.args[0] = one_in(g, 4);
    handler.args[1] = least_of(below(g, 4), AT_FORK_CHILD);
    handler.args[2] = below(g, HANDLER_WORKS);
    handler.args[3] = up_to(g, 2000);
    trace_append(g->out, handler);
    g->stops_anywhere = !one_in(g, 4);
    work_on_a_group(g);
    g->stops_anywhere = false;
    if ((g->with & WORKLOAD_PREEMPT) && one_in(g, 3)) { /* its waiters are then about to wake */
        go_to_thread(g, g->thread);
        put(g, OP_RESUME, 0, 0);
        g->thread++;
    }
    go_to_thread(g, g->thread + 1);
    const bool overlaps = (g->with & WORKLOAD_PREEMPT) && one_in(g, 4);
    if (overlaps)
        put(g, OP_PREEMPT, up_to(g, 3), 0);
    put(g, OP_FORK_CHILD, 20 + up_to(g, 200), 0);
    if (overlaps) {
        go_to_thread(g, g->thread + 2);
        put(g, OP_FORK_CHILD, up_to(g, 40), 0);
    }
}

static void put_rounds(struct generator *g, size_t rounds)
{
    const size_t survivors = up_to(g, MOST_SURVIVORS), survivor_size = any_size(g);
    size_t odds[5]; /* against a trim, a wait, a failure, an exit and a drop */
    for (size_t i = 0; i < LENGTH(odds); i++)
        odds[i] = (size_t)1 << (2 * below(g, 3) + i);
    for (size_t round = 0; round < rounds && g->out->count < MOST_LINES; round++) {
        for (size_t left = 1 + below(g, 3); left != 0; left--)
            work_on_a_group(g);
        change(g, &g->survivors[round % survivors], OP_FREE, 0);
        fill(g, &g->survivors[round % survivors], 1, survivor_size, 1);
        if (one_in(g, odds[4]))
            drop_everything(g);
        if ((g->with & WORKLOAD_TRIM) && one_in(g, odds[0]))
            put_step(g, (struct op){.code = OP_TRIM}, some_copies(g));
        if ((g->with & WORKLOAD_WAIT) && one_in(g, odds[1]))
            put(g, OP_WAIT, one_in(g, 2) ? 1000 * (1 + round % 2) : up_to(g, 200000), 0);
        if ((g->with & WORKLOAD_FAIL) && one_in(g, odds[2]))
            plan_failures(g);
        if ((g->with & WORKLOAD_THREADS) && one_in(g, odds[3]))
            end_threads(g);
        /* A fork takes long, so they come ever more seldom. One soon after another is nested. */
        for (bool again = (g->with & WORKLOAD_FORK) && one_in(g, round + 8); again;
             again = one_in(g, 4))
            put_fork(g);
        if (one_in(g, 32))
            put(g, OP_STATS, 0, 0);
    }
}

static void put_workload(struct trace *out, const struct op *line)
{
    struct generator g = {out, line->offset, line->args[2], .blocks = line->args[1],
                          .with = line->args[3]};
    g.with |= g.with & WORKLOAD_PREEMPT ? WORKLOAD_THREADS : 0;
    g.threads = 2 + below(&g, 3);
    g.size_count = 1 + below(&g, MOST_SIZES);
    for (size_t i = 0; i < MOST_SIZES; i++)
        g.sizes[i] = any_size(&g);
    put_rounds(&g, line->args[0]);
    if (g.with & WORKLOAD_FAIL)
        put(&g, OP_FAIL_NEVER, 0, 0);
    put(&g, OP_STATS, 0, 0);
}

bool trace_expand(const struct trace *trace, struct trace *plain)
{
    *plain = (struct trace){.names = trace->names};
    for (size_t i = 0; i < trace->count; i++) {
        struct op op = trace->ops[i];
        op.offset = (uint32_t)i;
        if (op.code == OP_WORKLOAD)
            put_workload(plain, &op);
        else
            trace_append(plain, op);
    }
    return plain->count < MOST_LINES;
}
