/* What the parts of the interpreter share. One trace runs at a time, and one thread at a time
 * runs it, so their state is static; each part's start function resets it. */
#ifndef FUZZ_WORLD_H
#define FUZZ_WORLD_H

#include "run.h"

#include <sgi/alloc.h>

/* The design's figures, written down here again so that a slip in the library's shows. */
enum { STEP = 8, LARGEST_SMALL = 128, LISTS = 16, MALLOC_ALIGN = 2 * sizeof(void *) };

/* For the loops that run over the whole pool after every operation. They read nothing that they
 * have not first found to be in bounds, so the sanitizers would only cost time. */
#define HOT __attribute__((no_sanitize("address", "undefined")))

typedef uint64_t __attribute__((may_alias, aligned(1))) any_word;

ALWAYS_INLINE size_t rounded(size_t bytes, size_t unit)
{
    return (bytes + unit - 1) / unit * unit;
}

ALWAYS_INLINE bool is_inside(const void *p, size_t bytes, const void *start, size_t room)
{
    const size_t offset = (uintptr_t)p - (uintptr_t)start;
    return offset < room && bytes <= room - offset;
}

extern struct world {
    sgi_pool *pool;
    size_t checks, options; /* as the trace gave them */
    bool cached;            /* thread caches stand in front */
    bool inline_lists;      /* inline code may pop and push the lists */
    bool exact;             /* the model applies */
    bool poisoned;          /* checks are on, and a tool shows it */
    bool check_due;         /* this operation checks the whole pool */
    bool swept;             /* a sweep has made its call fail */
} world;

typedef void op_function(const size_t *args);

/* ---- run.c ---- */

PRINTF_LIKE(2) _Noreturn void broken(const char *invariant, const char *format, ...);

/* ---- probe.c: the harness's own view of poison. Without a tool these do nothing. ---- */

void probe_open(const void *p, size_t bytes);
void probe_close(const void *p, size_t bytes);
bool probe_all_open(const char *p, size_t bytes);
bool probe_all_closed(const char *p, size_t bytes);
/* Read and write memory that may be poisoned. */
char *probe_peek(const void *p);
void probe_poke(void *p, const char *word);

/* ---- faults.c: what is made to fail ---- */

void faults_start(void);
bool upstream_must_fail(size_t held_bytes_after);
bool constructor_must_fail(void);
op_function op_fail_once, op_fail_next, op_fail_always, op_fail_past, op_fail_never, op_fail_later,
    op_fail_constructor, op_sweep;

/* ---- upstream.c: hands out regions, and logs each call until an oracle has accounted for it ----
 */

struct region {
    char *start;
    size_t bytes;
    size_t number; /* of the call that made it */
    size_t census; /* the last one that found its owner */
    bool has_mutex;
};

struct upstream_call {
    enum { CALL_ALLOCATE, CALL_DEALLOCATE, CALL_REALLOCATE } kind;
    char *p;
    size_t old_bytes, bytes;
    char *result;
};

extern struct upstream_totals {
    size_t regions, bytes;
} upstream_held;

/* While this is set, calls neither fail nor count. */
extern bool upstream_spared;
extern size_t upstream_refusals;

sgi_upstream upstream_start(bool can_reallocate);
struct region *upstream_region_of(const void *p);
/* An address as text that is the same on every run. Good until the fourth call after it. */
const char *place_of(const void *p);
/* The result of the next logged call, which must be this one. */
char *upstream_expect(struct upstream_call wanted, const char *why);
void upstream_expect_no_more(const char *why);
/* Empties the log, and tells whether its last request was refused. */
bool upstream_forget(void);

/* ---- locks.c ---- */

void locks_watch(sgi_pool *pool);
bool lock_is_held(void);

/* ---- blocks.c: the blocks that the trace holds ---- */

struct block {
    char *p;
    size_t bytes, align; /* an alignment of 1 for a plain block */
    size_t count;        /* of objects, in an array */
    enum { PLAIN, ALIGNED, ARRAY } call;
    bool lent;  /* its contents and poison are someone else's business */
    bool busy;  /* in a call, so the handler must leave it alone */
    char *span; /* all the memory that it takes up */
    size_t span_bytes;
    size_t pattern, index;
    struct block *next; /* under the same name */
};

extern struct live_blocks {
    struct block **at;
    size_t count, room;
} live;

struct block *block_new(struct block contents);
void block_delete(struct block *block);
void block_add(struct block *block);
void block_remove(const struct block *block);
void block_fill(struct block *block);
void block_check_contents(const struct block *block, size_t bytes, const char *when);
void block_check_alignment(const struct block *block);

/* ---- calls.c: the library's inline code, as a program would compile it ---- */

extern size_t slow_calls;

sgi_stats call_stats(void);
void *call_allocate(const struct block *block);
void *call_reallocate(const struct block *block, size_t bytes);
void call_deallocate(const struct block *block);

/* ---- request.c: one call of the library, judged ---- */

/* The live block, or NULL if the request failed or was for nothing. */
struct block *request_block(struct block wanted);
/* A block whose `p` is NULL is allocated, and one that is resized to 0 is left so. */
void request_resize(struct block *block, size_t bytes);
/* Frees the record too. */
void request_free(struct block *block);
void request_trim(void);

struct request;
/* For the handler: the request that has just failed an attempt for this many bytes. */
struct request *request_interrupted(size_t bytes);
void request_give_up(struct request *request);
_Noreturn void request_jump_out(struct request *request);

/* ---- policy.c: what the depot should do for one call ---- */

struct forecast {
    size_t size; /* 0: there is no forecast */
    size_t refusals, heap_bytes, shelved_bytes;
    uint64_t dissolved_bytes;
    const char *block;   /* the loose one that is to be handed out */
    const char *waiting; /* a loose one that is not to be found yet */
    bool dissolves_all;
};

struct forecast forecast_allocate(size_t bytes, size_t align);
struct forecast forecast_free(size_t bytes, size_t align);
void forecast_check(const struct forecast *due, const char *block);

/* ---- handler.c ---- */

void handler_start(void);
bool handler_is_set(void);
void handler_add_step(const struct op *step);

/* ---- names.c: the operations on blocks ---- */

void names_start(size_t count);
void names_free_all(void);
void names_keep_unnamed(struct block *block);
op_function op_alloc, op_aligned, op_array, op_run, op_realloc, op_free, op_thin, op_trim;

/* ---- pool.c, check.c, damage.c, threads.c ---- */

void pool_ensure(void);
void pool_finish(void);
op_function op_pool, op_cached_pool, op_bad_pool, op_damage, op_expect, op_expect_listed;

void check_pool(void);
/* Also asks the library's own stats and invariant check, which take longer. */
void check_pool_deeply(void);
void check_after_trim(void);
void check_after_failure(size_t span_bytes);
void show_pool(void);

/* Runs `work` in the trace's current thread, and waits for it. */
void threads_call(void (*work)(void));
void threads_finish(void);
/* The most thread caches that there may be. */
size_t threads_with_cache(void);
/* From here on, no cache of a thread that has died may be left. */
void threads_reaped(void);
op_function op_thread, op_exit, op_dying;

/* ---- objects.c, ranges.c and vector.c ---- */

void objects_finish(void);
op_function op_type, op_construct, op_construct_copy, op_copy, op_fill, op_fill_n, op_default_n,
    op_bad_calls, op_vector_n, op_vector_fill, op_vector_copy, op_push, op_pop, op_insert,
    op_insert_range, op_erase, op_erase_range, op_resize, op_resize_fill, op_reserve, op_clear;

#endif
