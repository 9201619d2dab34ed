/* For `make fuzz-speed`: linked in front of run_trace, it counts the operations that a target
 * checks during a real run of its engine, whose own time counts too. */
#include "../interpreter/interpreter.h"

#include <time.h>

static size_t ops;

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the linker's */
void __real_run_trace(const struct trace *trace);
void __wrap_run_trace(const struct trace *trace);

void __wrap_run_trace(const struct trace *trace)
{
    __real_run_trace(trace);
    ops += trace->count;
}
/* NOLINTEND(bugprone-reserved-identifier) */

__attribute__((destructor)) static void report(void)
{
    const double seconds = (double)clock() / CLOCKS_PER_SEC;
    printf("%zu operations in %.1f s of CPU time: %.0f a second\n", ops, seconds,
           (double)ops / seconds);
}
