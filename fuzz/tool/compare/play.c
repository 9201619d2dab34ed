#include "play.h"

#include "elements.h"
#include "meter.h"
#include "turns.h"

enum { DEEPEST_HANDLER = 8 };

/* What a name holds: one block, or a run of them, in which a freed one is NULL. */
struct holding {
    void *one, **run;
    size_t count, bytes, align;
    bool busy; /* a handler must not free it */
};

static const struct trace *playing;
static size_t next_op;
static bool *unplayed;

static sgi_pool *pool;
static bool on_default_pool;

/* A holding for each name, and then one for each `handler alloc` and each thread of a crowd. */
static struct holding *holdings;
static size_t holdings_used;

/* The handler's script is the `handler` lines from `step` up to the running operation. */
static size_t step;

/* ---- Blocks ---- */

/* It is written to, as a program would. */
static void *received(void *p, size_t bytes)
{
    if (p != NULL)
        *(volatile char *)p = 1;
    meter.failures += p == NULL && bytes != 0;
    return p;
}

static void *allocate(size_t bytes, size_t align)
{
    const bool short_way = on_default_pool && align == 1;
    return received(short_way ? sgi_allocate(bytes) : sgi_pool_allocate_aligned(pool, bytes, align),
                    bytes);
}

static void give_back(const struct holding *holding, void **p)
{
    if (on_default_pool && holding->align == 1)
        sgi_deallocate(*p, holding->bytes);
    else
        sgi_pool_deallocate_aligned(pool, *p, holding->bytes, holding->align);
    *p = NULL;
}

static void hold(size_t name, size_t bytes, size_t align)
{
    void *const p = allocate(bytes, align);
    holdings[name] = (struct holding){.one = p, .bytes = bytes, .align = align};
}

static void hold_run(size_t name, size_t count, size_t bytes)
{
    struct holding run = {
        .run = or_die(malloc(count * sizeof(void *))), .bytes = bytes, .align = 1};
    while (run.count < count && (run.run[run.count] = allocate(bytes, 1)) != NULL)
        run.count++;
    holdings[name] = run;
}

static void resize(struct holding *holding, size_t bytes)
{
    holding->busy = true;
    void *const p = on_default_pool
                        ? sgi_reallocate(holding->one, holding->bytes, bytes)
                        : sgi_pool_reallocate(pool, holding->one, holding->bytes, bytes);
    holding->busy = false;
    if (received(p, bytes) != NULL || bytes == 0)
        *holding = (struct holding){.one = p, .bytes = bytes, .align = 1};
}

static void thin(struct holding *holding, size_t every)
{
    if (holding->one != NULL && !holding->busy)
        give_back(holding, &holding->one);
    for (size_t i = 0, live = 0; i < holding->count; i++)
        if (holding->run[i] != NULL && live++ % every == 0)
            give_back(holding, &holding->run[i]);
}

/* ---- The handler ---- */

static bool is_step(enum opcode code)
{
    return strcmp(grammar[code].first_word, "handler") == 0;
}

/* To the upstream, jumping out of a request and giving it up are the same. */
static bool ends_call(enum opcode code)
{
    return code == OP_HANDLER_RETRY || code == OP_HANDLER_GIVE_UP || code == OP_HANDLER_JUMP;
}

static bool follow_script(void *ctx, size_t bytes)
{
    static size_t depth;
    (void)ctx, (void)bytes;
    enum opcode code = OPCODES;
    depth++;
    while (step < next_op && !ends_call(code)) {
        const struct op *const op = &playing->ops[step++];
        code = op->code;
        if (code == OP_HANDLER_FREE)
            thin(&holdings[op->args[0]], 1);
        else if (code == OP_HANDLER_ALLOC && depth < DEEPEST_HANDLER)
            hold(holdings_used++, op->args[0], 1);
        else if (code == OP_HANDLER_TRIM)
            sgi_pool_trim(pool);
        else if (code == OP_HANDLER_HEAL)
            meter_plan(op);
        else if (code == OP_HANDLER_REMOVE || code == OP_HANDLER_REPLACE)
            sgi_pool_set_oom_handler(
                pool, (sgi_oom_handler){code == OP_HANDLER_REPLACE ? follow_script : NULL, NULL});
        else if (is_step(code) && !ends_call(code))
            unplayed[code] = true;
    }
    depth--;
    return code == OP_HANDLER_RETRY;
}

/* ---- Pools ---- */

static void free_everything(void)
{
    elements_finish();
    for (size_t i = 0; i < holdings_used; i++)
        thin(&holdings[i], 1);
}

static void end_pool(void)
{
    if (pool == NULL)
        return;
    turns_run(free_everything);
    turns_end_all();
    sgi_pool_set_oom_handler(pool, (sgi_oom_handler){0});
    if (on_default_pool)
        sgi_pool_trim(pool);
    else
        sgi_pool_destroy(pool);
    pool = NULL;
}

/* With no line, or one whose pool is refused, the pool is made in spite of any failure. */
static void start_pool(const struct op *line, bool by_default)
{
    static const size_t plain[] = {CHECKS_OFF, 0};
    const size_t *const args = line != NULL ? line->args : plain;
    end_pool();
    step = next_op;
    on_default_pool = meter_owns_malloc = by_default;
    pool = by_default ? sgi_default_pool() : meter_create_pool(args[0], args[1], line != NULL);
    if (pool == NULL)
        pool = or_die(meter_create_pool(args[0], args[1], false));
}

/* ---- Operations ---- */

static bool play_on_pool(const struct op *op)
{
    const size_t *const args = op->args;
    size_t bytes;
    switch (op->code) {
    case OP_ALLOC:
        hold(args[0], args[1], 1);
        return true;
    case OP_ALIGNED:
        hold(args[0], args[1], args[2]);
        return true;
    case OP_ARRAY:
        hold(args[0], __builtin_mul_overflow(args[1], args[2], &bytes) ? SIZE_MAX : bytes, args[3]);
        return true;
    case OP_RUN:
        hold_run(args[0], args[1], args[2]);
        return true;
    case OP_REALLOC:
        resize(&holdings[args[0]], args[1]);
        return true;
    case OP_FREE:
    case OP_THIN:
        thin(&holdings[args[0]], op->code == OP_THIN ? args[1] : 1);
        return true;
    case OP_TRIM:
        sgi_pool_trim(pool);
        return true;
    case OP_STATS:
    case OP_EXPECT:
    case OP_EXPECT_LISTED:
        return true;
    default:
        if (!is_step(op->code))
            return meter_plan(op) || elements_play(pool, op);
        sgi_pool_set_oom_handler(pool, (sgi_oom_handler){follow_script, NULL});
        return true;
    }
}

static bool starts_pool(enum opcode code)
{
    return code == OP_POOL || code == OP_CACHED_POOL || code == OP_DEFAULT_POOL;
}

static bool is_for_main_thread(enum opcode code)
{
    return starts_pool(code) || code == OP_THREAD || code == OP_CROWD || code == OP_EXIT ||
           code == OP_DYING;
}

static void play_stretch(void)
{
    for (; next_op < playing->count && !is_for_main_thread(playing->ops[next_op].code); next_op++) {
        const struct op *const op = &playing->ops[next_op];
        if (pool == NULL && !is_step(op->code) && meter_plan(op))
            continue;
        if (pool == NULL)
            start_pool(NULL, false);
        if (!play_on_pool(op))
            unplayed[op->code] = true;
    }
}

static void join_crowd(void)
{
    const size_t bytes = playing->ops[next_op - 1].args[2];
    struct holding passing = {.one = allocate(bytes, 1), .bytes = bytes, .align = 1};
    hold(holdings_used++, bytes, 1);
    thin(&passing, 1);
}

static void play_crowd(const size_t *args)
{
    for (size_t thread = args[0]; thread < args[0] + args[1] && thread <= MOST_THREADS; thread++) {
        turns_choose(thread);
        if (args[3] != 0)
            turns_doom();
        turns_run(join_crowd);
    }
}

static void play_on_main_thread(const struct op *op)
{
    if (op->code == OP_DEFAULT_POOL)
        setenv("SGI_CHECKS", grammar[op->code].args[0]->words[op->args[0]], true);
    if (starts_pool(op->code))
        start_pool(op, op->code != OP_POOL);
    else if (pool == NULL)
        start_pool(NULL, false);
    if (op->code == OP_CACHED_POOL || op->code == OP_DEFAULT_POOL || op->code == OP_THREAD)
        turns_choose(op->code == OP_THREAD ? op->args[0] : 1);
    else if (op->code == OP_CROWD)
        play_crowd(op->args);
    else if (op->code == OP_EXIT)
        turns_end();
    else if (op->code == OP_DYING)
        turns_doom();
}

static size_t count_of(const struct trace *trace, enum opcode code)
{
    size_t count = 0;
    for (size_t i = 0; i < trace->count; i++)
        count += trace->ops[i].code == code;
    return count;
}

static bool is_recording(const struct trace *trace)
{
    return trace->count == count_of(trace, OP_ALLOC) + count_of(trace, OP_ALIGNED) +
                               count_of(trace, OP_REALLOC) + count_of(trace, OP_FREE);
}

bool plays_on_default_pool(const struct trace *trace)
{
    return is_recording(trace) || trace_has(trace, OP_CACHED_POOL) ||
           trace_has(trace, OP_DEFAULT_POOL);
}

void play_prepare(const struct trace *trace)
{
    const size_t unnamed =
        count_of(trace, OP_HANDLER_ALLOC) + count_of(trace, OP_CROWD) * MOST_THREADS;
    const size_t bytes = (trace->names + unnamed + 1) * sizeof *holdings;
    playing = trace;
    holdings = or_die(malloc(bytes));
    explicit_bzero(holdings, bytes); /* calloc would leave the page faults for later */
    holdings_used = trace->names;
    if (is_recording(trace))
        start_pool(NULL, true);
}

void play(bool left_out[static OPCODES])
{
    unplayed = left_out;
    while (next_op < playing->count) {
        if (is_for_main_thread(playing->ops[next_op].code))
            play_on_main_thread(&playing->ops[next_op++]);
        else
            turns_run(play_stretch);
    }
}
