/* The forms of operations in the engines' inputs. Fuzzing services keep those inputs for years, so
 * a released form must keep its meaning: its draws and its tag never change, nor the weights and
 * order of those that have no tag. fuzz/tests/encoding.sh holds us to that. */
#include "forms.h"

/* ---- What the bytes of an argument stand for: mostly the edges ---- */

static size_t huge(unsigned choice)
{
    static const size_t sizes[] = {SIZE_MAX, SIZE_MAX - 1, SIZE_MAX - 6, SIZE_MAX - 15,
                                   HALF + 1, HALF + 2,     HALF + 9,     HALF,
                                   HALF - 7, HALF - 32,    HALF - 63,    HALF - 64};
    return sizes[choice % LENGTH(sizes)];
}

static size_t size_from(unsigned byte)
{
    static const size_t edges[] = {0, 128, 129, 128};
    if (byte < 144)
        return byte;
    if (byte < 208)
        return (size_t)(byte / 4 % 16 + 1) * 8 + (byte % 4 == 0);
    if (byte < 224)
        return edges[byte % LENGTH(edges)];
    return byte < 244 ? 144 + (size_t)(byte - 224) * (size_t)(byte - 224) * 7 : huge(byte);
}

static size_t align_from(unsigned byte)
{
    static const size_t odd[] = {0, 3, 24, 512, 4096, HALF + 1};
    return byte < 232 ? (size_t)1 << byte % 8 : odd[byte % LENGTH(odd)];
}

static size_t slots_from(unsigned byte)
{
    return byte < 224 ? byte % 8U : byte - 216U;
}

static size_t count_from(unsigned byte)
{
    return byte < 244 ? slots_from(byte) : huge(byte);
}

static size_t source_from(unsigned byte)
{
    return byte % 2 == 0 ? SIZE_MAX : slots_from(byte / 2);
}

static size_t few_from(unsigned byte)
{
    return 1 + slots_from(byte);
}

static size_t many_from(unsigned byte)
{
    return 1 + byte % 48U;
}

static size_t small_from(unsigned byte)
{
    return byte < 136 ? 1U + byte : (size_t)(byte % 16 + 1) * 8;
}

static size_t budget_from(unsigned byte)
{
    return (size_t)byte * 32;
}

static size_t batch_from(unsigned byte)
{
    return (size_t)128 << byte % 3;
}

static size_t delay_from(unsigned byte)
{
    return byte < 64 ? 1U + byte : 1000;
}

#define RANGE(name, least, count)                                                                  \
    static size_t name##_from(unsigned byte)                                                       \
    {                                                                                              \
        return (least) + byte % (count);                                                           \
    }
RANGE(checks, 0U, 3)
RANGE(options, 0U, 8)
RANGE(hooks, 0U, 32)
RANGE(thread, 1U, 4)
RANGE(one, 1U, 1)
RANGE(lap, 1U, 64)

/* An allocator that we have never seen may have its edges anywhere. So these take two bytes: the
 * high one picks a kind of value, and the low one picks among those. */

/* At a power of two up to 2^most_shift, or a header's size from it. */
static size_t near_power(unsigned low, unsigned most_shift)
{
    static const int8_t steps[] = {0, 0, 0, 0, 0, 1, -1, 8, -8, -4, 16, -16, -24, -32, -48, -64};
    return ((size_t)1 << (most_shift - low / 16 % (most_shift - 6))) + (size_t)steps[low % 16];
}

static size_t any_size_from(unsigned bits)
{
    const size_t low = bits % 256, kind = bits / 256;
    if (kind < 96)
        return kind < 56 ? low % 65 : low;
    if (kind < 144)
        return kind < 112 ? (size_t)1 << low % 13 : low % 64 * 8 + 8;
    if (kind < 208)
        return kind < 176 ? (kind % 16) * 256 + low : near_power(bits % 256, 13);
    if (kind < 238)
        return kind < 228 ? low * 256 + kind : near_power(bits % 256, 22);
    if (kind < 244) /* these are cut short by an int, or by an unsigned */
        return ((size_t)1 << 31) * (1 + kind % 2) + low / 2 - 64;
    if (kind < 252)
        return SIZE_MAX - (kind < 250 ? low % 64 : low * 32);
    return kind < 254 ? HALF + low - 128 : SIZE_MAX / (4U << low % 8) + 1 + low / 64;
}

static size_t moderate_from(unsigned bits)
{
    return 1 + (any_size_from(bits) - 1) % (1 << 20);
}

static size_t middling_from(unsigned bits)
{
    return 1 + (any_size_from(bits) - 1) % 4096;
}

/* Half of the time, all that the subject can manage. */
static size_t arena_from(unsigned bits)
{
    const size_t low = bits % 256, kind = bits / 256;
    return kind < 128 ? SIZE_MAX : kind < 160 ? (size_t)256 << low % 16 : (256 + low) << kind % 12;
}

static size_t power_from(unsigned byte)
{
    return (size_t)1 << (byte < 192 ? 3 + byte % 6 : byte % 17);
}

/* Times a size of 2^k, a large one wraps to little. */
static size_t factor_from(unsigned byte)
{
    return byte < 224 ? slots_from(byte * 8 / 7) : SIZE_MAX / (2U << byte % 8) + 1 + byte / 8 % 2;
}

static size_t crowd_from(unsigned byte)
{
    return byte < 224 ? 1 + byte % 32 : 33 + (byte - 224) * 9;
}

/* An adapter mostly takes a remainder of its choice, but may use any of its bits. */
static size_t any_choice_from(unsigned bits)
{
    const size_t low = bits % 256, kind = bits / 256;
    if (kind < 192)
        return kind < 96 ? low % 4 : kind < 144 ? low % 16 : low;
    return kind < 224 ? kind % 32 * 256 + low : (size_t)(bits * UINT64_C(0x9E3779B97F4A7C15));
}

static size_t skew_from(unsigned byte)
{
    return byte < 192 ? byte % 64 : ((size_t)1 << byte % 16) * (1 + byte / 16 % 2 * 2) % 65536;
}

/* ---- Threads collide only where their requests are of one size class ---- */

static size_t common_from(unsigned byte)
{
    if (byte < 200)
        return byte < 120 ? 8 : byte < 160 ? 64 : (size_t)(byte % 16 + 1) * 8;
    return byte < 232 ? (size_t)256 << byte % 5 : (size_t)1 << (byte - 232) % 21;
}

static size_t common_small_from(unsigned byte)
{
    return least_of(common_from(byte), 4096);
}

/* Most calls have few preemption points, and a run has many. */
static size_t early_from(unsigned bits)
{
    const size_t low = bits % 256, kind = bits / 256;
    return 1 + (kind < 112   ? low % 4
                : kind < 192 ? low % 16
                : kind < 232 ? low % 64
                             : kind % 4 * 256 + low);
}

/* Enough to wrap a tag of 8 bits, or of 16. */
static size_t wrap_from(unsigned byte)
{
    return byte < 248 ? 300 : 70000;
}

/* ---- Scale: at or near a power of two, since that is where a narrow type wraps ---- */

static size_t near_shift(unsigned byte, unsigned least, unsigned count)
{
    static const int8_t steps[] = {0, 1, -1, 8, 24, 127, -8, 100};
    return ((size_t)1 << (least + byte % count)) + (size_t)steps[byte / count % LENGTH(steps)];
}

static size_t thousands_from(unsigned byte)
{
    return byte < 240 ? near_shift(byte, 7, 7) : near_shift(byte, 14, 4) / 2 * 3;
}

static size_t length_from(unsigned byte)
{
    return byte < 224 ? near_shift(byte, 6, 7) : near_shift(byte, 15, 2);
}

/* A sparse upstream serves the largest, and any other refuses them. */
static size_t giant_from(unsigned byte)
{
    return byte < 160 || sizeof(size_t) == 4 ? near_shift(byte, 10, 15) : near_shift(byte, 31, 3);
}

static size_t wide_from(unsigned byte)
{
    return (size_t)1 << (8 + byte % 15);
}

static size_t medium_from(unsigned byte)
{
    return 129 + (size_t)byte * 4;
}

/* ---- Long lives ---- */

static size_t laps_from(unsigned byte)
{
    return (size_t)(4 + byte % 4) << byte / 4 % 8;
}

static size_t population_from(unsigned byte)
{
    return (size_t)(4 + byte % 4) << (2 + byte / 4 % 11);
}

static size_t seed_from(unsigned bits)
{
    return bits;
}

/* A limit may count anything, from batches to bytes. */
static size_t amount_from(unsigned byte)
{
    return byte < 128 ? byte % 9 : (size_t)(2 + byte % 2) << byte / 2 % 16;
}

static size_t step_from(unsigned byte)
{
    return (size_t)1 << byte % 8;
}

RANGE(limit, 0U, 19)
RANGE(mix, 0U, 128)
RANGE(handling, 0U, 5)
RANGE(forking, 2U, 2)
RANGE(any_activity, 0U, 4)

static const struct draw laps = {1, laps_from}, population = {1, population_from},
                         seed = {2, seed_from}, amount = {1, amount_from}, step = {1, step_from},
                         limit = {1, limit_from}, mix = {1, mix_from},
                         handling = {1, handling_from}, forking = {1, forking_from},
                         any_activity = {1, any_activity_from};

RANGE(level, 0U, 4)
RANGE(flag, 0U, 2)
RANGE(activity, 0U, 3)
RANGE(dozens, 1U, 72)
RANGE(point, 1U, 12)
RANGE(brief, 1U, 3)
RANGE(slot, 0U, 3)
RANGE(choice, 0U, 256)

static const struct draw common = {1, common_from}, common_small = {1, common_small_from},
                         early = {2, early_from}, wrap = {1, wrap_from}, slot = {1, slot_from},
                         choice = {1, choice_from}, any_choice = {2, any_choice_from},
                         skew = {1, skew_from};

static const struct draw thousands = {1, thousands_from}, length = {1, length_from},
                         giant = {1, giant_from}, wide = {1, wide_from}, medium = {1, medium_from},
                         level = {1, level_from}, flag = {1, flag_from},
                         activity = {1, activity_from}, dozens = {1, dozens_from},
                         point = {1, point_from}, brief = {1, brief_from};

static const struct draw size = {1, size_from}, align = {1, align_from}, slots = {1, slots_from},
                         count = {1, count_from}, source = {1, source_from}, few = {1, few_from},
                         many = {1, many_from}, small = {1, small_from}, budget = {1, budget_from},
                         batch = {1, batch_from}, checks = {1, checks_from},
                         options = {1, options_from}, hooks = {1, hooks_from},
                         thread = {1, thread_from}, lap = {1, lap_from}, power = {1, power_from},
                         factor = {1, factor_from}, one = {1, one_from}, delay = {1, delay_from},
                         crowd = {1, crowd_from}, any_size = {2, any_size_from},
                         moderate = {2, moderate_from}, middling = {2, middling_from},
                         arena = {2, arena_from};

/* ---- The forms: the operation; how often each target picks it, in the order of enum target; a
 * draw for each argument that is not a name; and the tag ---- */

static const struct form pool = {OP_POOL, {0}, {&checks, &options}, NULL},
                         type = {OP_TYPE, {0}, {&small, &hooks}, NULL},
                         cached_pool = {OP_CACHED_POOL, {0}, {&batch}, NULL},
                         new_arena = {OP_ARENA, {0}, {&arena}, NULL},
                         default_pool = {OP_DEFAULT_POOL, {0}, {&level, &flag}, NULL},
                         sparse = {OP_SPARSE, {0}, {NULL}, NULL},
                         first_thread = {OP_THREAD, {0}, {&one}, NULL};

const struct form *const set_up_forms[TARGETS][3] = {
    [TARGET_POOL] = {&pool},
    [TARGET_OBJECT] = {&pool, &type},
    [TARGET_THREADS] = {&cached_pool},
    [TARGET_SUBJECT] = {&new_arena},
    [TARGET_DEFAULT] = {&default_pool},
    [TARGET_SCALE] = {&sparse, &pool},
    [TARGET_SCHEDULE] = {&new_arena, &first_thread}};

static const struct form forms[] = {
    {OP_ALLOC, {24, 1, 12}, {&size}, NULL},
    {OP_ALIGNED, {4, 0, 1}, {&size, &align}, NULL},
    {OP_ARRAY, {3, 0, 1}, {&count, &size, &align}, NULL},
    {OP_RUN, {3, 0, 10}, {&many, &small}, NULL},
    {OP_REALLOC, {12, 0, 4}, {&size}, NULL},
    {OP_FREE, {18, 1, 14, 26}, {NULL}, NULL},
    {OP_THIN, {2, 0, 4, 4}, {&few}, NULL},
    {OP_TRIM, {4, 1, 3}, {NULL}, NULL},
    {OP_FAIL_ONCE, {2, 2, 1, 4}, {NULL}, NULL},
    {OP_FAIL_NEXT, {4, 2, 2, 2}, {&few}, NULL},
    {OP_FAIL_ALWAYS, {3, 2, 2, 3}, {NULL}, NULL},
    {OP_FAIL_PAST, {2, 1, 1, 1}, {&budget}, NULL},
    {OP_FAIL_NEVER, {2, 2, 2, 3}, {NULL}, NULL},
    {OP_FAIL_LATER, {1, 1, 1, 4}, {&few}, NULL},
    {OP_FAIL_CONSTRUCTOR, {0, 10, 0, 3}, {&few}, NULL},
    {OP_HANDLER_RETRY, {6, 2, 3, 3}, {NULL}, NULL},
    {OP_HANDLER_GIVE_UP, {1, 1, 1, 1}, {NULL}, NULL},
    {OP_HANDLER_JUMP, {1, 1, 1}, {NULL}, NULL},
    {OP_HANDLER_FREE, {3, 1, 2, 2}, {NULL}, NULL},
    {OP_HANDLER_ALLOC, {3, 0, 1, 2}, {&size}, NULL},
    {OP_HANDLER_TRIM, {1, 1, 1}, {NULL}, NULL},
    {OP_HANDLER_HEAL, {2, 1, 1, 1}, {NULL}, NULL},
    {OP_HANDLER_REPLACE, {1, 0, 1, 1}, {NULL}, NULL},
    {OP_HANDLER_REMOVE, {1, 0, 1}, {NULL}, NULL},
    {OP_TYPE, {0, 2, 0}, {&small, &hooks}, NULL},
    {OP_CONSTRUCT, {0, 1, 0}, {NULL}, NULL},
    {OP_CONSTRUCT_COPY, {0, 1, 0}, {NULL}, NULL},
    {OP_COPY, {0, 3, 0, 1}, {&slots}, NULL},
    {OP_FILL, {0, 3, 0, 1}, {&slots}, NULL},
    {OP_FILL_N, {0, 3, 0, 1}, {&slots}, NULL},
    {OP_DEFAULT_N, {0, 3, 0}, {&slots}, NULL},
    {OP_BAD_CALLS, {0, 1, 0}, {NULL}, NULL},
    {OP_VECTOR_N, {0, 2, 0}, {&count}, NULL},
    {OP_VECTOR_FILL, {0, 2, 0}, {&count}, NULL},
    {OP_VECTOR_COPY, {0, 2, 0}, {NULL}, NULL},
    {OP_PUSH, {0, 8, 0}, {&source}, NULL},
    {OP_POP, {0, 2, 0}, {NULL}, NULL},
    {OP_INSERT, {0, 6, 0}, {&count, &count, &source}, NULL},
    {OP_INSERT_RANGE, {0, 8, 0}, {&count, &slots, &source}, NULL},
    {OP_ERASE, {0, 2, 0}, {&count}, NULL},
    {OP_ERASE_RANGE, {0, 3, 0}, {&count, &count}, NULL},
    {OP_RESIZE, {0, 2, 0}, {&count}, NULL},
    {OP_RESIZE_FILL, {0, 2, 0}, {&count, &source}, NULL},
    {OP_RESERVE, {0, 4, 0}, {&count}, NULL},
    {OP_CLEAR, {0, 1, 0}, {NULL}, NULL},
    {OP_THREAD, {0, 0, 8}, {&thread}, NULL},
    {OP_EXIT, {0, 0, 2}, {NULL}, NULL},
    {OP_DYING, {0, 0, 1}, {NULL}, NULL},
    {OP_ALLOC, {0, 0, 0, 26}, {&any_size}, NULL},
    {OP_ALIGNED, {0, 0, 0, 10}, {&any_size, &power}, NULL},
    {OP_ZEROED, {0, 0, 0, 5}, {&factor, &any_size}, NULL},
    {OP_RUN, {0, 0, 0, 6}, {&crowd, &middling}, NULL},
    {OP_REALLOC, {0, 0, 0, 14}, {&any_size}, NULL},
    {OP_STEADY, {0, 0, 0, 1}, {&lap, &moderate}, NULL},
    {OP_LARGEST, {0, 0, 0, 3}, {NULL}, NULL},
    {OP_THREAD, {[TARGET_SCHEDULE] = 16}, {&brief}, NULL},
    {OP_PREEMPT, {[TARGET_SCHEDULE] = 16}, {&early}, NULL},
    {OP_RESUME, {[TARGET_SCHEDULE] = 3}, {NULL}, NULL},
    {OP_EXIT, {[TARGET_SCHEDULE] = 2}, {NULL}, NULL},
    {OP_DYING, {[TARGET_SCHEDULE] = 1}, {NULL}, NULL},
    {OP_WAIT, {[TARGET_SCHEDULE] = 2}, {&delay}, NULL},
    {OP_CHURN, {[TARGET_SCHEDULE] = 2}, {&wrap, &common_small}, NULL},
    {OP_ALLOC, {[TARGET_SCHEDULE] = 24}, {&common}, NULL},
    {OP_FREE, {[TARGET_SCHEDULE] = 18}, {NULL}, NULL},
    {OP_RUN, {[TARGET_SCHEDULE] = 6}, {&crowd, &common_small}, NULL},
    {OP_THIN, {[TARGET_SCHEDULE] = 1}, {&few}, NULL},
    {OP_REALLOC, {[TARGET_SCHEDULE] = 4}, {&common}, NULL},
    {OP_ALIGNED, {[TARGET_SCHEDULE] = 3}, {&common, &power}, NULL},
    {OP_ZEROED, {[TARGET_SCHEDULE] = 1}, {&brief, &common}, NULL},
    {OP_MAINTAIN, {[TARGET_SCHEDULE] = 4}, {&choice}, NULL},
    {OP_RESET, {[TARGET_SCHEDULE] = 1}, {NULL}, NULL},
    {OP_FAIL_ONCE, {[TARGET_SCHEDULE] = 3}, {NULL}, NULL},
    {OP_FAIL_LATER, {[TARGET_SCHEDULE] = 1}, {&few}, NULL},
    {OP_FAIL_ALWAYS, {[TARGET_SCHEDULE] = 1}, {NULL}, NULL},
    {OP_FAIL_NEVER, {[TARGET_SCHEDULE] = 1}, {NULL}, NULL},
    /* Later rows each have a tag of four letters that no other has. Their weights may change,
     * though not to 0. */
    {OP_CACHED_POOL, {0, 0, 1, 0, 0, 3}, {&batch, &one}, "grow"},
    {OP_WAIT, {0, 0, 4, 0, 4, 1}, {&delay}, "wait"},
    {OP_FAIL_CALLOC, {1, 0, 0, 0, 2, 2}, {&few, &few}, "book"},
    {OP_STATS, {0, 0, 0, 0, 3}, {NULL}, "stat"},
    {OP_MEANWHILE, {0, 0, 0, 0, 10}, {&activity, &point, &brief}, "mean"},
    {OP_FORK, {0, 0, 0, 0, 1}, {NULL}, "fork"},
    {OP_CROWD, {0, 0, 0, 0, 2}, {&dozens, &dozens, &small, &flag}, "crwd"},
    {OP_MALLOC, {0, 0, 0, 0, 8}, {&size}, "mall"},
    {OP_CALLOC, {0, 0, 0, 0, 2}, {&count, &size}, "call"},
    {OP_MEMALIGN, {0, 0, 0, 0, 2}, {&size, &align}, "mema"},
    {OP_RUN, {0, 0, 0, 0, 8, 30}, {&thousands, &small}, "long"},
    {OP_RUN, {0, 0, 0, 0, 3, 3}, {&many, &medium}, "medi"},
    {OP_ALLOC, {0, 0, 0, 0, 1, 12}, {&giant}, "vast"},
    {OP_REALLOC, {0, 0, 0, 0, 1, 12}, {&giant}, "vasr"},
    {OP_ALIGNED, {0, 0, 0, 0, 1, 12}, {&size, &wide}, "wide"},
    {OP_ARRAY, {0, 0, 0, 0, 0, 4}, {&giant, &few, &align}, "vasa"},
    {OP_TYPE, {0, 0, 0, 0, 0, 4}, {&few, &hooks}, "type"},
    {OP_FAIL_CONSTRUCTOR, {0, 0, 0, 0, 0, 3}, {&thousands}, "ctor"},
    {OP_COPY, {0, 0, 0, 0, 0, 2}, {&length}, "copy"},
    {OP_FILL, {0, 0, 0, 0, 0, 2}, {&length}, "fill"},
    {OP_DEFAULT_N, {0, 0, 0, 0, 0, 2}, {&length}, "defn"},
    {OP_RESIZE, {0, 0, 0, 0, 0, 2}, {&length}, "size"},
    {OP_RESERVE, {0, 0, 0, 0, 0, 2}, {&giant}, "resv"},
    {OP_INSERT_RANGE, {0, 0, 0, 0, 0, 3}, {&length, &length, &source}, "insr"},
    {OP_ERASE_RANGE, {0, 0, 0, 0, 0, 2}, {&slots, &length}, "eras"},
    {OP_PREEMPT, {[TARGET_DEFAULT] = 16}, {&early}, "pree"},
    {OP_RESUME, {[TARGET_DEFAULT] = 2}, {NULL}, "resu"},
    {OP_PREEMPT_ANYWHERE, {[TARGET_DEFAULT] = 8}, {&early}, "anyw"},
    {OP_FORK_CHILD, {[TARGET_DEFAULT] = 2}, {&many}, "chld"},
    {OP_MEANWHILE, {[TARGET_DEFAULT] = 1}, {&forking, &point, &brief}, "meaf"},
    {OP_MEANWHILE, {[TARGET_DEFAULT] = 3}, {&any_activity, &point, &brief}, "-mea"},
    {OP_AT_FORK, {[TARGET_DEFAULT] = 2}, {&flag, &slot, &handling, &early}, "-atf"},
    {OP_LIMIT, {[TARGET_DEFAULT] = 3}, {&limit, &amount}, "-lim"},
    {OP_LIMIT_STEPS, {[TARGET_DEFAULT] = 2}, {&step}, "-stp"},
    {OP_AWKWARD, {[TARGET_DEFAULT] = 2}, {&seed}, "-awk"},
    {OP_WORKLOAD, {[TARGET_DEFAULT] = 1}, {&laps, &population, &seed, &mix}, "work"},
    {OP_IDLE, {[TARGET_DEFAULT] = 1}, {NULL}, "idle"},
    {OP_MALLOC_RUN, {[TARGET_DEFAULT] = 6}, {&many, &middling}, "mrun"},
    {OP_MALLOC, {[TARGET_DEFAULT] = 3}, {&moderate}, "mmod"},
    {OP_MEMALIGN, {[TARGET_DEFAULT] = 2}, {&moderate, &power}, "mpow"},
    {OP_REALLOC, {[TARGET_DEFAULT] = 3}, {&moderate}, "rmod"},
    {OP_RESET, {[TARGET_SUBJECT] = 10}, {NULL}, "rset"},
    {OP_MARK, {[TARGET_SUBJECT] = 10}, {NULL}, "mark"},
    {OP_REWIND, {[TARGET_SUBJECT] = 10}, {&slot}, "rwnd"},
    {OP_MAINTAIN, {[TARGET_SUBJECT] = 10}, {&choice}, "main"},
    {OP_USABLE, {[TARGET_SUBJECT] = 4}, {NULL}, "usab"},
    {OP_REALLOC_ALIGNED, {[TARGET_SUBJECT] = 10}, {&any_size}, "real"},
    {OP_THREAD, {[TARGET_SUBJECT] = 6}, {&brief}, "thre"},
    {OP_EXIT, {[TARGET_SUBJECT] = 2}, {NULL}, "exit"},
    {OP_DYING, {[TARGET_SUBJECT] = 1}, {NULL}, "dyin"},
    {OP_WAIT, {[TARGET_SUBJECT] = 1}, {&delay}, "time"},
    {OP_STEADY_RESET, {[TARGET_SUBJECT] = 1}, {&lap, &moderate}, "lres"},
    {OP_STEADY_REWIND, {[TARGET_SUBJECT] = 1}, {&lap, &moderate}, "lrew"},
    {OP_STEADY_THREADS, {[TARGET_SUBJECT] = 1}, {&lap, &moderate}, "lthr"},
    {OP_STEADY_HANDOFF, {[TARGET_SUBJECT] = 1}, {&lap, &moderate}, "lhan"},
    {OP_CHOOSE, {[TARGET_SUBJECT] = 20, [TARGET_SCHEDULE] = 10}, {&any_choice}, "pick"},
    {OP_CHOOSE_CREATE, {[TARGET_SUBJECT] = 3, [TARGET_SCHEDULE] = 2}, {&any_choice}, "opts"},
    {OP_SKEW, {[TARGET_SUBJECT] = 3}, {&skew}, "skew"},
    {OP_REFIT, {[TARGET_SUBJECT] = 8}, {NULL}, "rfit"},
};

/* ---- Heads ---- */

/* Two targets have the untagged forms of another. */
static size_t weight_of(const struct form *form, enum target target)
{
    if (form->tag == NULL && (target == TARGET_DEFAULT || target == TARGET_SCALE))
        target = target == TARGET_DEFAULT ? TARGET_THREADS : TARGET_POOL;
    return form->weight[target];
}

/* Deals the 256 bytes out by weight, among the forms that have no tag. */
static const uint8_t *rows_by_byte(enum target target)
{
    static uint8_t tables[TARGETS][UINT8_MAX + 1];
    static bool ready[TARGETS];
    for (size_t byte = 0, row = 0; !ready[target]; row = (row + 1) % LENGTH(forms)) {
        const size_t share = forms[row].tag == NULL ? weight_of(&forms[row], target) : 0;
        for (size_t i = 0; i < share && byte <= UINT8_MAX; i++)
            tables[target][byte++] = (uint8_t)row;
        ready[target] = byte > UINT8_MAX;
    }
    return tables[target];
}

enum { ESCAPE = 0xFE };

void form_put_head(enum target target, const struct form *form, uint8_t *head)
{
    if (form->tag != NULL) {
        head[0] = ESCAPE;
        memcpy(head + 1, form->tag, TAG_BYTES);
        return;
    }
    const uint8_t *const rows = rows_by_byte(target);
    for (*head = 0; &forms[rows[*head]] != form && *head != UINT8_MAX;)
        ++*head;
}

const struct form *form_at(enum target target, const uint8_t *data, size_t bytes)
{
    for (size_t row = 0; *data == ESCAPE && bytes > TAG_BYTES && row < LENGTH(forms); row++)
        if (forms[row].tag != NULL && weight_of(&forms[row], target) != 0 &&
            memcmp(data + 1, forms[row].tag, TAG_BYTES) == 0)
            return &forms[row];
    return &forms[rows_by_byte(target)[*data]];
}

const struct form *form_for(enum target target, enum opcode code)
{
    for (size_t row = 0; row < LENGTH(forms); row++)
        if (forms[row].code == code && weight_of(&forms[row], target) != 0)
            return &forms[row];
    return NULL;
}

bool is_never_picked[OPCODES];

/* A table with each form as often as its weight says. */
NO_SANITIZE const struct form *form_by_chance(enum target target, size_t chance)
{
    static const struct form *urns[TARGETS][512];
    static size_t counts[TARGETS];
    for (size_t row = 0, is_made = counts[target]; !is_made && row < LENGTH(forms); row++)
        for (size_t i = weight_of(&forms[row], target); i > 0 && !is_never_picked[forms[row].code];
             i--)
            urns[target][counts[target]++] = &forms[row];
    return urns[target][chance % counts[target]];
}

size_t form_arg_bytes(const struct form *form)
{
    const struct arg_rule *const first = grammar[form->code].args[0];
    size_t bytes = is_name(first) && first->kind != ARG_NEW;
    for (const struct draw *const *draw = form->draws; *draw != NULL; draw++)
        bytes += (*draw)->bytes;
    return bytes;
}
