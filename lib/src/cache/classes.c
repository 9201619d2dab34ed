/* From a size to its class. See classes.h. */
#include "classes.h"

#define TIMES_64(...) TIMES_2(TIMES_32(__VA_ARGS__))

/* The classes over 128 bytes. `STEP` repeats one as often as 32 bytes have entries. */
#define DOUBLING(STEP, TIMES, n)                                                                   \
    TIMES(STEP(n)), TIMES(STEP((n) + 1)), TIMES(STEP((n) + 2)), TIMES(STEP((n) + 3))
#define TIMES_1(...) __VA_ARGS__
#define OVER_128(STEP)                                                                             \
    DOUBLING(STEP, TIMES_1, 136), DOUBLING(STEP, TIMES_2, 140), DOUBLING(STEP, TIMES_4, 144),      \
        DOUBLING(STEP, TIMES_8, 148), DOUBLING(STEP, TIMES_16, 152),                               \
        DOUBLING(STEP, TIMES_32, 156), DOUBLING(STEP, TIMES_64, 160)

const unsigned char sgi_unsized_classes[] = {128, 128, 129, 130, 131,
                                             132, 133, 134, 135, OVER_128(TIMES_2)};

const unsigned char sgi_impl_classes[] = {
    0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, OVER_128(TIMES_4)};
