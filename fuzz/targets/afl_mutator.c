/* The mutator, as a library for afl-fuzz, which does not look for one in the target.
 * $MUTATOR_TARGET names the target. */
#include "../trace/trace.h"

struct mutator {
    enum target target;
    unsigned seed;
    uint8_t data[4096];
};

void *afl_custom_init(void *afl, unsigned seed);
size_t afl_custom_fuzz(void *state, const uint8_t *data, size_t bytes, uint8_t **result,
                       const uint8_t *other, size_t other_bytes, size_t room);
void afl_custom_deinit(void *state);

void *afl_custom_init(void *afl, unsigned seed)
{
    (void)afl;
    struct mutator *const mutator = or_die(malloc(sizeof *mutator));
    const char *const name = getenv("MUTATOR_TARGET");
    mutator->target = target_named(name != NULL ? name : "");
    mutator->seed = seed;
    return mutator;
}

size_t afl_custom_fuzz(void *state, const uint8_t *data, size_t bytes, uint8_t **result,
                       const uint8_t *other, size_t other_bytes, size_t room)
{
    (void)other, (void)other_bytes;
    struct mutator *const mutator = state;
    room = least_of(room, sizeof mutator->data);
    *result = memcpy(mutator->data, data, least_of(bytes, room));
    return binary_mutate(mutator->target, *result, bytes, room, (unsigned)rand_r(&mutator->seed));
}

void afl_custom_deinit(void *state)
{
    free(state);
}
