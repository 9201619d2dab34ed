#include "seeds.h"

#include "../../host/adapter.h"
#include "../../host/filter.h"
#include "../../host/stats.h"
#include "../../scheduler/tsan.h"
#include "schedules.h"

#include <time.h>

enum { LARGEST_BYTES = 1 << 20, RANDOM_TRACES = 32, FAILED_CALLS = 4, CROWD = 2048, CHOICES = 16 };

struct trace draft;
void (*draft_taker)(const struct trace *trace, enum use use);

enum target input_target(void)
{
    return tsan_is_present() ? TARGET_SCHEDULE : TARGET_SUBJECT;
}

/* A schedule has few sizes, so one that is too large is lowered, and not left out. */
struct trace input_decode(const uint8_t *data, size_t bytes)
{
    const struct trace decoded = trace_decode(input_target(), data, bytes);
    for (struct op *op = decoded.ops; tsan_is_present() && op != decoded.ops + decoded.count; op++)
        for (size_t i = 0; grammar[op->code].args[i] != NULL; i++)
            if (grammar[op->code].args[i]->role == BLOCK_SIZE)
                op->args[i] = least_of(op->args[i], adapter.max_bytes);
    return decoded;
}

/* ---- Requests ---- */

static void walk_sizes(size_t power, bool with_slack)
{
    const size_t sizes[] = {power - 1, power, power + 1, power + power / 2};
    if (with_slack)
        put(OP_USABLE, 0, 0);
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
static void walk_alignment(size_t align, bool with_slack)
{
    const size_t sizes[] = {1, align / 2, align - 1, align, align + 1, 2 * align, 3 * align};
    if (with_slack)
        put(OP_USABLE, 0, 0);
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        request(OP_ALLOC, sizes[i], 0);
        request(OP_ALIGNED, sizes[i], align);
        request(OP_ALIGNED, sizes[i], align);
    }
    finish();
    if (!adapter.zero_ok)
        return;
    put(with_slack ? OP_USABLE : OP_FAIL_NEVER, 0, 0);
    for (size_t i = 0; i < 3; i++) {
        request(OP_ALLOC, 0, 0);
        request(OP_ALIGNED, 0, align);
    }
    finish_as(false);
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

/* It stays without memory from some call on, in its first thread or in a later one. */
static void starve(size_t spared, size_t bytes, bool in_new_thread)
{
    if (in_new_thread) {
        request(OP_ALLOC, least_of(8, adapter.max_bytes), 0);
        put(OP_THREAD, 1, 0);
    }
    put(OP_FAIL_ALWAYS, 0, 0);
    if (spared != 0)
        put(OP_FAIL_LATER, spared, 0);
    for (size_t i = 0; i < 3; i++)
        request(OP_ALLOC, bytes, 0);
    finish_as(false);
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
        bytes = binary_mutate(input_target(), data, bytes, sizeof data, number * 100 + i);
    draft = input_decode(data, bytes);
    finish();
}

/* A copy that is too long shows only where the block has a mapping to itself, which may take many
 * MiB. */
static void resize_aligned(size_t bytes)
{
    for (size_t align = 32; align <= LARGEST_ALIGN; align *= align == 32 ? 128 : 16) {
        for (size_t less = 0; less <= 64 && less < bytes; less += 64) {
            const size_t name = request(OP_ALIGNED, bytes - less, align);
            put(OP_REALLOC_ALIGNED, name, 2 * bytes + align);
            put(OP_REALLOC_ALIGNED, request(OP_ALIGNED, bytes - less, align), bytes / 3 + 1);
            finish_as(bytes <= 4096 && less == 0);
        }
    }
}

/* ---- Arenas ---- */

/* The pages that a first life leaves behind meet requests of another size. */
static void reuse_pages(size_t first_bytes, size_t then_bytes)
{
    for (size_t life = 0; life < 3; life++) {
        request(OP_RUN, life == 1 ? 3 : 40, life == 1 ? 8 : first_bytes);
        put(OP_RESET, 0, 0);
        request(OP_ALIGNED, then_bytes, (size_t)64 << 3 * life);
        request(OP_ALLOC, then_bytes, 0);
        request(OP_ALLOC, then_bytes, 0);
    }
    finish_as(first_bytes == 64);
}

static void rewind_across_pages(size_t older, size_t bytes)
{
    for (size_t depth = 0; depth < 2; depth++) {
        request(OP_RUN, older, bytes);
        put(OP_MARK, 0, 0);
    }
    for (size_t depth = 2; depth-- > 0;) {
        request(OP_RUN, 150, bytes);
        put(OP_REWIND, depth, 0);
        request(OP_RUN, 150, bytes);
    }
    finish_as(older == 3);
}

static void maintain_between(size_t choice, size_t bytes)
{
    const size_t first = request(OP_RUN, 100, bytes), second = request(OP_RUN, 100, bytes);
    const enum opcode ways_to_empty[] = {OP_THIN, OP_FREE, OP_RESET};
    for (size_t i = 0; i < LENGTH(ways_to_empty); i++) {
        put(ways_to_empty[i], i == 0 ? first : i == 1 ? second : 0, i == 0 ? 2 : 0);
        request(OP_ALLOC, bytes, 0);
        put(OP_MAINTAIN, choice, 0);
        request(OP_RUN, 150, bytes);
    }
    finish_as(bytes == 64);
}

/* Ever smaller blocks, to its last byte. */
static void fill_arena(size_t skew, size_t arena_bytes)
{
    put(OP_ARENA, arena_bytes, 0);
    put(OP_SKEW, skew % LARGEST_ALIGN, 0);
    for (size_t bytes = least_of(arena_bytes, adapter.arena_bytes); bytes > 64; bytes /= 2)
        request(OP_ALLOC, bytes, 0);
    for (size_t bytes = 64; bytes != 0; bytes /= 4)
        request(OP_RUN, 300, least_of(bytes, adapter.max_bytes));
    finish_as(skew == adapter.arena_align);
}

/* With nothing else free, and between live neighbours. */
static void refit(size_t bytes)
{
    const size_t first = request(OP_ALLOC, bytes, 0), second = request(OP_ALLOC, bytes, 0);
    const size_t aligned = request(OP_ALIGNED, bytes, 64);
    put(OP_REFIT, second, 0);
    put(OP_FAIL_ALWAYS, 0, 0);
    for (size_t filler = 4096; filler != 0; filler /= 8)
        request(OP_RUN, 300, filler);
    put(OP_REFIT, first, 0);
    put(OP_REFIT, second, 0);
    put(OP_REFIT, aligned, 0);
    finish_as(bytes < 8);
}

/* ---- Choices ---- */

/* Blocks of two choices lie side by side, and each is freed and resized under the other. */
static void mix_choices(size_t choice, size_t bytes)
{
    size_t runs[2], singles[2];
    for (size_t lap = 0; lap < 4; lap++) {
        const size_t side = lap % 2;
        put(OP_CHOOSE, side == 0 ? choice : choice / 2 + (choice == 0), 0);
        if (lap >= 2) {
            put(OP_THIN, runs[!side], 2);
            put(OP_REALLOC, singles[!side], 2 * bytes);
            put(OP_MAINTAIN, side, 0);
        }
        runs[side] = request(OP_RUN, 20, least_of(bytes, 4096));
        singles[side] = request(OP_ALLOC, bytes, 0);
    }
    finish_as(bytes <= 64);
}

/* ---- All of them ---- */

static void make_requests(void)
{
    static const size_t too_much[] = {SIZE_MAX, SIZE_MAX - 31, HALF + 1, UINT32_MAX - 7};
    for (size_t slack = 0; slack <= is_offered(OP_USABLE); slack++) {
        for (size_t power = 4; power < LARGEST_BYTES; power *= 2)
            walk_sizes(power, slack);
        for (size_t align = 2; align <= LARGEST_ALIGN; align *= 2)
            walk_alignment(align, slack);
    }
    for (size_t spared = 0; spared < FAILED_CALLS; spared++)
        for (size_t bytes = 8; bytes <= 4096; bytes *= 8)
            refuse_call(spared, bytes);
    for (size_t spared = 0; spared < 2 * FAILED_CALLS && is_offered(OP_FAIL_ALWAYS); spared++)
        for (size_t bytes = 8; bytes <= 32 << 20; bytes *= 128)
            for (size_t threads = 0; threads <= is_offered(OP_THREAD); threads++)
                starve(spared, bytes, threads);
    for (size_t bytes = 8; bytes <= 4096; bytes *= 8)
        crowd(bytes);
    for (size_t bytes = 8; adapter.own_memory && bytes <= 4096 && bytes / 8 < adapter.max_bytes;
         bytes *= 8)
        fill_heap(least_of(bytes, adapter.max_bytes));
    for (size_t i = 0; i < LENGTH(too_much); i++)
        ask_too_much(too_much[i]);
    for (size_t bytes = 16; bytes <= 64 << 20 && is_offered(OP_REALLOC_ALIGNED); bytes *= 4)
        resize_aligned(bytes);
}

static void make_arenas(void)
{
    for (size_t bytes = 8; bytes <= 4096; bytes *= 8) {
        for (size_t then_bytes = 24; then_bytes <= LARGEST_BYTES && is_offered(OP_RESET);
             then_bytes *= 3)
            reuse_pages(bytes, then_bytes);
        for (size_t older = 1; older <= 243 && is_offered(OP_MARK); older *= 3)
            rewind_across_pages(older, bytes);
        for (size_t choice = 0; choice < 8 && is_offered(OP_MAINTAIN); choice++)
            maintain_between(choice, bytes);
        if (is_offered(OP_DYING))
            call_late(least_of(bytes, adapter.max_bytes));
    }
}

static void make_options(void)
{
    for (size_t choice = 0; choice < CHOICES && stats->chooses; choice++) {
        for (size_t power = 16; power <= 65536; power *= 16) {
            put(OP_CHOOSE_CREATE, choice, 0);
            walk_sizes(power, false);
            put(OP_CHOOSE, choice, 0);
            walk_sizes(power, is_offered(OP_USABLE));
            mix_choices(choice, least_of(power / 4, adapter.max_bytes));
        }
        put(OP_CHOOSE, choice, 0);
        walk_alignment(64, false);
        put(OP_CHOOSE, choice, 0);
        refuse_call(0, least_of(64, adapter.max_bytes));
        put(OP_CHOOSE, choice, 0);
        put(OP_STEADY, 8, least_of(4096, adapter.max_bytes));
        finish_as(false);
    }
    for (size_t skew = 0; skew <= 17 && is_offered(OP_SKEW); skew++)
        for (size_t bytes = 256; bytes <= 65536; bytes *= 16)
            fill_arena(skew * adapter.arena_align, bytes + skew % 3 * 4);
    for (size_t bytes = 1; bytes < LARGEST_BYTES && is_offered(OP_REFIT); bytes += bytes / 3 + 1)
        refit(bytes);
}

static void make_loops(bool at_length)
{
    for (enum opcode code = 0; code < OPCODES; code++) {
        for (size_t bytes = LARGEST_BYTES / 16; bytes >= 8 && (grammar[code].traits & LOOPS);
             bytes /= code == OP_STEADY || bytes == 16 ? 2 : 4) {
            put(code, code == OP_STEADY ? 8 : 48, bytes);
            finish_for(at_length                          ? AT_LENGTH
                       : code == OP_STEADY || bytes == 64 ? FOR_ENGINES
                                                          : ONLY_RUN);
        }
    }
}

void seeds_make(void (*take)(const struct trace *trace, enum use use))
{
    draft_taker = take;
    make_loops(false);
    make_arenas();
    if (tsan_is_present())
        make_schedules();
    else
        make_requests();
    make_options();
    for (unsigned number = 0; number < RANDOM_TRACES; number++)
        make_at_random(number);
    make_loops(true);
}
