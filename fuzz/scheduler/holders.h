/* Which thread holds which lock, so that a deadlock's report can say who waits for whom. */
#ifndef FUZZ_SCHEDULER_HOLDERS_H
#define FUZZ_SCHEDULER_HOLDERS_H

#include "thread.h"

void holders_add(const volatile void *lock, const struct thread *thread);
/* The thread's own hold on it, if it is one of several. */
void holders_remove(const volatile void *lock, const struct thread *thread);
bool is_held_by_live_thread(const volatile void *lock);
/* If the thread waits, adds a line that says for what and for whom. */
void holders_describe_wait(FILE *out, const struct thread *thread);
/* The thread is gone. */
void holders_orphan(const struct thread *thread);
void holders_clear(void);

#endif
