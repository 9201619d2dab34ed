/* What the files of this folder share. See ../pthreads.h. */
#ifndef FUZZ_HOST_PTHREADS_INTERPOSED_H
#define FUZZ_HOST_PTHREADS_INTERPOSED_H

#include "../../scheduler/holders.h"
#include "../../scheduler/locks.h"
#include "../../scheduler/scheduler.h"
#include "../../scheduler/tsan.h"
#include "../adapter.h"
#include "../interpose.h"
#include "../pthreads.h"
#include "../system.h"

/* Defines `name`, and `real_name()`, which gives the sanitizer's function or else the C library's.
 */
#define INTERPOSED(type, name, ...)                                                                \
    __attribute__((weak)) type __interceptor_##name(__VA_ARGS__);                                  \
    static type (*real_##name(void))(__VA_ARGS__)                                                  \
    {                                                                                              \
        static type (*volatile real)(__VA_ARGS__) = __interceptor_##name;                          \
        return real != NULL ? real : (real = (type(*)(__VA_ARGS__))system_function(#name));        \
    }                                                                                              \
    EXPORTED type name(__VA_ARGS__)
#define UNLESS_SCHEDULED(name, ...)                                                                \
    if (!is_scheduled())                                                                           \
    return real_##name()(__VA_ARGS__)
#define AT(what, object) ((struct action){what, object, __builtin_return_address(0), NULL, 0})

static inline bool is_scheduled(void)
{
    return is_under_test && (is_loading ? getenv(SCHEDULE_EARLY) != NULL : adapter.threads);
}

/* The scheduler's deadline for a time on the clock, and for one from now. NULL is NEVER. */
uint64_t at_time(const struct timespec *time);
uint64_t time_after(const struct timespec *time);

#endif
