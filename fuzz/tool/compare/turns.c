#include "turns.h"

#include <limits.h>
#include <pthread.h>

static struct seat {
    pthread_t thread;
    pthread_barrier_t meeting; /* with the main thread, before and after each piece of work */
    void (*work)(void);        /* NULL: end */
    bool taken, doomed;
    int rounds;
} seats[MOST_THREADS + 1], *chosen = seats;

static pthread_key_t last_words;

static void count_round(void *value)
{
    struct seat *const seat = value;
    if (++seat->rounds == PTHREAD_DESTRUCTOR_ITERATIONS)
        seat->work();
    else
        pthread_setspecific(last_words, seat);
}

static void *sit(void *value)
{
    struct seat *const seat = value;
    for (;;) {
        pthread_barrier_wait(&seat->meeting);
        if (seat->work == NULL || seat->doomed)
            break;
        seat->work();
        pthread_barrier_wait(&seat->meeting);
    }
    if (seat->work != NULL)
        pthread_setspecific(last_words, seat);
    return NULL;
}

/* The library's key, whenever it is made, is to come before ours in a round. */
static void make_key(void)
{
    pthread_key_t spare;
    pthread_key_create(&spare, NULL);
    pthread_key_create(&last_words, count_round);
    pthread_key_delete(spare);
}

static void take_seat(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_key);
    pthread_barrier_init(&chosen->meeting, NULL, 2);
    errno = pthread_create(&chosen->thread, NULL, sit, chosen);
    or_die(errno == 0 ? chosen : NULL);
    chosen->taken = true;
}

static void hand_over(void (*work)(void))
{
    const bool ends = work == NULL || chosen->doomed;
    chosen->work = work;
    pthread_barrier_wait(&chosen->meeting);
    if (!ends) {
        pthread_barrier_wait(&chosen->meeting);
        return;
    }
    pthread_join(chosen->thread, NULL);
    pthread_barrier_destroy(&chosen->meeting);
    *chosen = (struct seat){0};
}

void turns_choose(size_t thread)
{
    chosen = &seats[thread];
}

void turns_run(void (*work)(void))
{
    if (chosen == seats) {
        work();
        return;
    }
    if (!chosen->taken)
        take_seat();
    hand_over(work);
}

void turns_doom(void)
{
    chosen->doomed = true;
}

void turns_end(void)
{
    if (chosen->taken)
        hand_over(NULL);
    chosen->doomed = false;
}

void turns_end_all(void)
{
    for (size_t thread = 1; thread <= MOST_THREADS; thread++) {
        turns_choose(thread);
        turns_end();
    }
    turns_choose(0);
}
