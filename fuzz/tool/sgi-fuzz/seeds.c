#include "seeds.h"

#include "../../host/adapter.h"
#include "../../host/filter.h"
#include "../../host/stats.h"

#include <time.h>

enum { LARGEST_BYTES = 1 << 20, RANDOM_TRACES = 32, FAILED_CALLS = 4, CROWD = 2048 };

static struct trace trace;
static void (*user)(const struct trace *trace);

static void put(enum opcode code, size_t first, size_t second)
{
    trace_append(&trace, (struct op){.code = code, .args = {first, second}});
}

/* Returns its name. */
static size_t request(enum opcode code, size_t first, size_t second)
{
    trace_append(&trace, (struct op){.code = code, .args = {trace.names, first, second}});
    return trace.names++;
}

static void finish(void)
{
    user(&trace);
    trace_free(&trace);
    trace = (struct trace){0};
}

static void walk_sizes(size_t power)
{
    const size_t sizes[] = {power - 1, power, power + 1, power + power / 2};
    put(OP_LARGEST, 0, 0);
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        const size_t freed = request(OP_ALLOC, sizes[i], 0);
        const size_t resized = request(OP_ALLOC, sizes[i], 0);
        request(OP_ALLOC, sizes[i], 0);
        put(OP_FREE, freed, 0);
        request(OP_ZEROED, 1, sizes[i]);
        put(OP_REALLOC, resized, 2 * power);
        put(OP_REALLOC, resized, sizes[i] / 2);
    }
    finish();
}

/* A first block is often aligned by luck. */
static void walk_alignment(size_t align)
{
    const size_t sizes[] = {1, align / 2, align - 1, align, align + 1, 2 * align, 3 * align};
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        request(OP_ALLOC, sizes[i], 0);
        request(OP_ALIGNED, sizes[i], align);
        request(OP_ALIGNED, sizes[i], align);
    }
    finish();
}

/* It must work as before once the upstream does. */
static void refuse_call(size_t spared, size_t bytes)
{
    put(OP_FAIL_NEXT, 2, 0);
    if (spared != 0)
        put(OP_FAIL_LATER, spared, 0);
    for (size_t i = 0; i < 3; i++)
        request(OP_RUN, 32, bytes);
    finish();
}

/* More blocks than an engine's input has, to outgrow a table of chunks or fill a heap. */
static void crowd(size_t bytes)
{
    put(OP_LARGEST, 0, 0);
    put(OP_THIN, request(OP_RUN, CROWD, bytes), 2);
    request(OP_RUN, CROWD / 2, bytes);
    finish();
}

/* Ever longer runs, until one reaches the end of the heap, or the subject has slowed down. */
static void fill_heap(size_t bytes)
{
    enum { SLOW_SECONDS = 1 };
    for (size_t count = 2 * CROWD;; count *= 2) {
        const size_t served = stats->served[ALLOCATE];
        const time_t start = time(NULL);
        request(OP_RUN, count, bytes);
        finish();
        if (stats->served[ALLOCATE] - served < count || time(NULL) - start > SLOW_SECONDS)
            return;
    }
}

static void ask_too_much(size_t bytes)
{
    request(OP_ALLOC, bytes, 0);
    finish();
    put(OP_REALLOC, request(OP_ALLOC, 24, 0), bytes);
    finish();
    request(OP_ALIGNED, bytes, 64);
    finish();
    request(OP_ZEROED, bytes / 4 + 2, 4);
    finish();
}

static void make_at_random(unsigned number)
{
    uint8_t data[256];
    size_t bytes = 0;
    for (unsigned i = 0; i < 2 * number + 2; i++)
        bytes = binary_mutate(TARGET_SUBJECT, data, bytes, sizeof data, number * 100 + i);
    trace = trace_decode(TARGET_SUBJECT, data, bytes);
    finish();
}

void seeds_make(void (*use)(const struct trace *trace))
{
    static const size_t too_much[] = {SIZE_MAX, SIZE_MAX - 31, HALF + 1, UINT32_MAX - 7};
    user = use;
    for (size_t power = 4; power < LARGEST_BYTES; power *= 2)
        walk_sizes(power);
    for (size_t align = 2; align <= LARGEST_ALIGN; align *= 2)
        walk_alignment(align);
    for (size_t spared = 0; spared < FAILED_CALLS; spared++)
        for (size_t bytes = 8; bytes <= 4096; bytes *= 8)
            refuse_call(spared, bytes);
    for (size_t bytes = 8; bytes <= 4096; bytes *= 8)
        crowd(bytes);
    for (size_t bytes = 8; adapter.own_memory && bytes <= 4096 && bytes / 8 < adapter.max_bytes;
         bytes *= 8)
        fill_heap(least_of(bytes, adapter.max_bytes));
    for (size_t i = 0; i < LENGTH(too_much); i++)
        ask_too_much(too_much[i]);
    for (size_t bytes = LARGEST_BYTES / 16; bytes >= 8; bytes /= 2) {
        put(OP_STEADY, 8, bytes);
        finish();
    }
    for (unsigned number = 0; number < RANDOM_TRACES; number++)
        make_at_random(number);
}
