/* Clocks and sleeps. Every clock shows the scheduler's time, from a start later than any real one.
 */
#include "interposed.h"

#include <sys/time.h>
#include <unistd.h>

#define BILLION UINT64_C(1000000000)
#define START_NS (2000000000 * BILLION)

static uint64_t nanoseconds(const struct timespec *time)
{
    return least_of((uint64_t)time->tv_sec, 4 * BILLION) * BILLION + (uint64_t)time->tv_nsec;
}

uint64_t at_time(const struct timespec *time)
{
    return time == NULL ? NEVER : nanoseconds(time) > START_NS ? nanoseconds(time) - START_NS : 1;
}

uint64_t time_after(const struct timespec *time)
{
    return time == NULL ? NEVER : scheduler.now_ns + nanoseconds(time) + 1;
}

/* It moves with each look, so that a spin with a deadline ends. */
INTERPOSED(int, clock_gettime, clockid_t clock, struct timespec *now)
{
    UNLESS_SCHEDULED(clock_gettime, clock, now);
    const uint64_t ns = START_NS + (scheduler.now_ns += 10000);
    *now = (struct timespec){(time_t)(ns / BILLION), (long)(ns % BILLION)};
    return 0;
}

INTERPOSED(int, gettimeofday, struct timeval *restrict now, void *restrict zone)
{
    struct timespec time;
    UNLESS_SCHEDULED(gettimeofday, now, zone);
    clock_gettime(CLOCK_REALTIME, &time);
    *now = (struct timeval){time.tv_sec, time.tv_nsec / 1000};
    return 0;
}

/* glibc's own reach the clock by a way that we do not see. */
INTERPOSED(int, timespec_get, struct timespec *now, int base)
{
    UNLESS_SCHEDULED(timespec_get, now, base);
    return real_timespec_get()(now, base) != 0 && clock_gettime(CLOCK_REALTIME, now) == 0 ? base
                                                                                          : 0;
}

INTERPOSED(time_t, time, time_t *seconds)
{
    struct timespec now;
    UNLESS_SCHEDULED(time, seconds);
    clock_gettime(CLOCK_REALTIME, &now);
    if (seconds != NULL)
        *seconds = now.tv_sec;
    return now.tv_sec;
}

INTERPOSED(int, clock_nanosleep, clockid_t clock, int flags, const struct timespec *time,
           struct timespec *left)
{
    UNLESS_SCHEDULED(clock_nanosleep, clock, flags, time, left);
    preemption_point(AT("a sleep", NULL));
    pthread_testcancel();
    queue_wait(AT("the end of a sleep", NULL),
               flags & TIMER_ABSTIME ? at_time(time) : time_after(time));
    pthread_testcancel();
    return 0;
}

INTERPOSED(int, nanosleep, const struct timespec *time, struct timespec *left)
{
    UNLESS_SCHEDULED(nanosleep, time, left);
    return clock_nanosleep(CLOCK_MONOTONIC, 0, time, left);
}

INTERPOSED(int, usleep, useconds_t microseconds)
{
    UNLESS_SCHEDULED(usleep, microseconds);
    return nanosleep(&(struct timespec){microseconds / 1000000, microseconds % 1000000 * 1000L},
                     NULL);
}

INTERPOSED(unsigned, sleep, unsigned seconds)
{
    UNLESS_SCHEDULED(sleep, seconds);
    return (unsigned)nanosleep(&(struct timespec){seconds, 0}, NULL);
}

INTERPOSED(int, sched_yield, void)
{
    if (!is_scheduled())
        return real_sched_yield()();
    preemption_point(AT("a yield", NULL));
    scheduler_wait(SPINNING, AT("a yield", NULL), NEVER);
    return 0;
}
