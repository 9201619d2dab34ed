/* What TSan gets to see. It is shown the work of the code under test, and only that order among
 * threads which any correct program would have. It never sees the scheduler's switches, so it
 * reports a race whatever the schedule. Without TSan these do nothing. */
#ifndef FUZZ_SCHEDULER_TSAN_H
#define FUZZ_SCHEDULER_TSAN_H

#include "../common.h"

/* While one of these is set, nothing of any thread is shown, or nothing of the calling one. */
extern bool tsan_is_muted;
extern _Thread_local bool tsan_is_muted_here;

bool tsan_is_present(void);
/* Whether the calling thread's accesses and locks are hidden. It must end with them shown. */
void tsan_ignore(bool ignored);
/* All that precedes a release happens before all that follows a later acquire of the same address.
 */
void tsan_release(const volatile void *address);
void tsan_acquire(const volatile void *address);
/* Shows a write by the calling thread, which must be ignored at the time. */
void tsan_show_write(void *p, size_t bytes);

#endif
