/* Threads allocate at once, and another frees their blocks. */
#include "../stage.h"

enum { THREADS = 3, BLOCKS = 100 };

struct worker {
    pthread_t thread;
    struct stage stage;
    char *blocks[BLOCKS];
};

static void *work(void *argument)
{
    struct worker *const worker = argument;
    const struct stage s = worker->stage;
    for (int i = 0; i < BLOCKS; i++) {
        char *const p = memset(ALLOCATE(s, 2 * s.size), 'x', s.size);
        worker->blocks[i] = RESIZE(s, p, 2 * s.size, s.size);
    }
    return NULL;
}

int main(void)
{
    const struct stage s = enter_stage();
    struct worker workers[THREADS];
    for (int t = 0; t < THREADS; t++) {
        workers[t].stage = s;
        pthread_create(&workers[t].thread, NULL, work, &workers[t]);
    }
    for (int t = 0; t < THREADS; t++) {
        pthread_join(workers[t].thread, NULL);
        for (int i = 0; i < BLOCKS; i++) {
            assert(workers[t].blocks[i][s.size - 1] == 'x');
            FREE(s, workers[t].blocks[i], s.size);
        }
    }
    return 0;
}
