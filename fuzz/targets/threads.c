/* The default pool's thread caches, from threads that take turns, exit and meet failures. */
#include "target.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
    return run_input(TARGET_THREADS, data, bytes);
}
