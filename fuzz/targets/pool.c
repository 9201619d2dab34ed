/* Both levels of a created pool, under a failing upstream and a scripted handler. */
#include "target.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
    return run_input(TARGET_POOL, data, bytes);
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t bytes, size_t room, unsigned seed)
{
    return binary_mutate(TARGET_POOL, data, bytes, room, seed);
}
