/* Both levels of a created pool, under a failing upstream and a scripted handler. */
#include "target.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
    return run_input(TARGET_POOL, data, bytes);
}
