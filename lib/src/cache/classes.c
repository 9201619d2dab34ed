/* From a size to its bin. See classes.h. */
#include "classes.h"

#define TIMES_1(...) __VA_ARGS__
#define TIMES_64(...) TIMES_2(TIMES_32(__VA_ARGS__))

/* Four classes from `c` on. Each has `TIMES` steps of 32 bytes, and a step has `STEP` entries. */
#define OFFSET(c) (c) * sizeof(struct sgi_impl_bin)
#define FOUR(STEP, TIMES, c)                                                                       \
    TIMES(STEP(OFFSET(c))), TIMES(STEP(OFFSET((c) + 1))), TIMES(STEP(OFFSET((c) + 2))),            \
        TIMES(STEP(OFFSET((c) + 3)))
#define EACH_ONCE(c) FOUR(TIMES_1, TIMES_1, c), FOUR(TIMES_1, TIMES_1, (c) + 4)
#define OVER_128(STEP)                                                                             \
    FOUR(STEP, TIMES_1, 136), FOUR(STEP, TIMES_2, 140), FOUR(STEP, TIMES_4, 144),                  \
        FOUR(STEP, TIMES_8, 148), FOUR(STEP, TIMES_16, 152), FOUR(STEP, TIMES_32, 156),            \
        FOUR(STEP, TIMES_64, 160)

const unsigned short sgi_unsized_offsets[] = {OFFSET(128), EACH_ONCE(128), OVER_128(TIMES_2)};
const unsigned short sgi_impl_bin_offsets[] = {EACH_ONCE(0), EACH_ONCE(8), OVER_128(TIMES_4)};
