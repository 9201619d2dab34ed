/* What TSan gets to see. Threads take turns, but it is shown only the subject's own work, and only
 * that order among threads which any correct program would have. So a race in the subject is
 * reported on every run. Without TSan these do nothing. */
#ifndef FUZZ_SCHEDULER_TSAN_H
#define FUZZ_SCHEDULER_TSAN_H

#include "../common.h"

bool tsan_is_present(void);
/* Whether the calling thread's accesses and locks are hidden. It must end with them shown. */
void tsan_ignore(bool hidden);
/* All that comes before a send comes before all that follows a receipt on the same channel. */
void tsan_release(void *channel);
void tsan_acquire(void *channel);

#endif
