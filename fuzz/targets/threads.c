/* The default pool's thread caches, from threads that take turns, exit and meet failures. */
#include "../interpreter/threads.h"
#include "target.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
    threads_are_simulated = true;
    return run_input(TARGET_THREADS, data, bytes);
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t bytes, size_t room, unsigned seed)
{
    return binary_mutate(TARGET_THREADS, data, bytes, room, seed);
}
