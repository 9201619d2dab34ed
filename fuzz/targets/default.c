/* The real default pool, reset for each input. Built with TSan, this is `races`. */
#include "target.h"

/* NOLINTBEGIN(bugprone-reserved-identifier): the name is TSan's */
const char *__tsan_default_options(void);
const char *__tsan_default_options(void)
{
    return "halt_on_error=1:abort_on_error=1:history_size=4:detect_deadlocks=0:report_signal_"
           "unsafe=0";
}
/* NOLINTEND(bugprone-reserved-identifier) */

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
    return run_input(TARGET_DEFAULT, data, bytes);
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t bytes, size_t room, unsigned seed)
{
    return binary_mutate(TARGET_DEFAULT, data, bytes, room, seed);
}
