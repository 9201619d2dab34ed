#define _GNU_SOURCE
#include "stage.h"

#include <malloc.h>

const struct libc libc = {malloc, memalign, realloc, free};

__attribute__((weak)) void __asan_init(void); /* NOLINT(bugprone-reserved-identifier) */

static _Alignas(16) char buffer[1 << 20];
static size_t used_bytes;

static void *buffer_allocate(void *ctx, size_t bytes)
{
    (void)ctx;
    const size_t rounded = (bytes + 15) / 16 * 16;
    if (rounded > sizeof buffer - used_bytes)
        return NULL;
    used_bytes += rounded;
    return buffer + used_bytes - rounded;
}

/* A tool objects to the write if memory comes back poisoned. */
static void buffer_deallocate(void *ctx, void *p, size_t bytes)
{
    (void)ctx;
    memset(p, 0, bytes);
}

struct stage enter_stage(void)
{
    static const sgi_upstream upstream = {buffer_allocate, buffer_deallocate, NULL, NULL};
    const char *const name = getenv("STAGE");
    char *kind = NULL;
    struct stage stage = {.size = strtoul(name != NULL ? name : "24,default", &kind, 10)};
    if (strcmp(kind, ",buffer") == 0) {
        stage.options = (sgi_pool_options){.upstream = &upstream, .threads = true};
        static sgi_pool *reachable;
        stage.pool = reachable = sgi_pool_create(&stage.options);
        return stage;
    }
    if (strstr(kind, ",malloc") == kind)
        setenv("SGI_USE_MALLOC", "1", 1);
    else if (strstr(kind, ",poison") == kind)
        setenv("SGI_CHECKS", "poison", 1);
    else if (strstr(kind, ",pooled") == kind && __asan_init != NULL)
        setenv("SGI_CHECKS", "full", 1);
    else
        assert(strstr(kind, ",pooled") || strstr(kind, ",default") || strstr(kind, ",libc"));
    stage.family = strstr(kind, ",unsized") ? UNSIZED : strstr(kind, ",libc") ? LIBC : SIZED;
    stage.pool = sgi_default_pool();
    return stage;
}

char *flanked_block(struct stage stage)
{
    static void *volatile neighbours[16];
    static size_t count;
    assert(count < sizeof neighbours / sizeof *neighbours);
    neighbours[count++] = ALLOCATE(stage, stage.size);
    char *const block = ALLOCATE(stage, stage.size);
    neighbours[count++] = ALLOCATE(stage, stage.size);
    return memset(block, 'x', stage.size);
}

struct errand {
    void (*call)(struct stage, char *);
    struct stage stage;
    char *block;
    int turn;
};

static void *run_errand(void *argument)
{
    const struct errand *const errand = argument;
    errand->call(errand->stage, errand->block);
    return NULL;
}

void in_thread(void (*call)(struct stage, char *), struct stage stage, char *block)
{
    pthread_t thread;
    struct errand errand = {.call = call, .stage = stage};
    errand.block = block;
    pthread_create(&thread, NULL, run_errand, &errand);
    pthread_join(thread, NULL);
}

static void *take_turn(void *argument)
{
    const struct errand *const errand = argument;
    plain_await_turn(errand->turn);
    errand->call(errand->stage, errand->block);
    plain_end_turn();
    plain_await_turn(3);
    return NULL;
}

void race(void (*first)(struct stage, char *), void (*second)(struct stage, char *),
          struct stage stage, char *block)
{
    pthread_t threads[2];
    struct errand errands[2] = {{first, stage, NULL, 1}, {second, stage, NULL, 2}};
    for (int i = 0; i < 2; i++) {
        errands[i].block = block;
        pthread_create(&threads[i], NULL, take_turn, &errands[i]);
    }
    plain_end_turn();
    for (int i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
}

void use(int value)
{
    __attribute__((unused)) static volatile int matches;
    if (value == 'x')
        matches++;
}

void wipe_stack(void)
{
    volatile char area[8192];
    for (size_t i = 0; i < sizeof area; i++)
        area[i] = 0;
}
