/* Constructors, the uninitialized calls and the vector, with constructors and the pool failing. */
#include "target.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
    return run_input(TARGET_OBJECT, data, bytes);
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t bytes, size_t room, unsigned seed)
{
    return binary_mutate(TARGET_OBJECT, data, bytes, room, seed);
}
