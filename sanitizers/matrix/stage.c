#define _GNU_SOURCE
#include "stage.h"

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
    if (strcmp(kind, ",malloc") == 0)
        setenv("SGI_USE_MALLOC", "1", 1);
    else if (strcmp(kind, ",poison") == 0)
        setenv("SGI_CHECKS", "poison", 1);
    else
        assert(strcmp(kind, ",default") == 0);
    stage.pool = sgi_default_pool();
    return stage;
}

char *flanked_block(struct stage stage)
{
    static void *volatile neighbours[16];
    static size_t count;
    assert(count < sizeof neighbours / sizeof *neighbours);
    neighbours[count++] = sgi_pool_allocate(stage.pool, stage.size);
    char *const block = sgi_pool_allocate(stage.pool, stage.size);
    neighbours[count++] = sgi_pool_allocate(stage.pool, stage.size);
    return memset(block, 'x', stage.size);
}

struct errand {
    void (*call)(struct stage, char *);
    struct stage stage;
    char *block;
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

void use(int value)
{
    static volatile int matches;
    if (value == 'x')
        matches++;
}

void wipe_stack(void)
{
    volatile char area[8192];
    for (size_t i = 0; i < sizeof area; i++)
        area[i] = 0;
}
