/* Four threads each allocate, grow and free a thousand times. Prints how many calls failed. */
#include <sgi/alloc.h>

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

static atomic_int failures;

static void *keep_busy(void *unused)
{
    for (size_t i = 0; i < 1000; i++) {
        const size_t bytes = 1 + i % 100;
        void *const p = sgi_allocate(bytes);
        void *const grown = sgi_reallocate(p, bytes, 2 * bytes);
        failures += (p == NULL) + (grown == NULL);
        if (grown != NULL)
            sgi_deallocate(grown, 2 * bytes);
        else
            sgi_deallocate(p, bytes);
    }
    return unused;
}

int main(void)
{
    pthread_t threads[4];
    for (size_t i = 0; i < 4; i++)
        pthread_create(&threads[i], NULL, keep_busy, NULL);
    for (size_t i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
    printf("%d failed\n", failures);
    return 0;
}
