/* Makes a ring of blocks, held only by a local pointer into one, and ends as $ENDING says. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "../matrix/stage.h"

#include <unistd.h>

static void *wait_for_ever(void *unused)
{
    pause();
    return unused;
}

static char *make_ring(void)
{
    void **const first = sgi_allocate(16);
    void **last = first;
    for (int i = 1; i < 12; i++)
        last = *last = sgi_allocate(16);
    *last = first;
    return (char *)first + 15;
}

int main(void)
{
    const char *const ending = getenv("ENDING");
    char *volatile const ring = make_ring();
    assert(ending != NULL && ring != NULL);
    puts("ring made");
    pthread_t thread;
    if (strcmp(ending, "thread") == 0)
        pthread_create(&thread, NULL, wait_for_ever, NULL);
    if (strcmp(ending, "environment") == 0)
        putenv(memcpy(ring - 7, "ENDING=", 8));
    if (strcmp(ending, "exit") == 0)
        exit(0);
    return 0;
}
