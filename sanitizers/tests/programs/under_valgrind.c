/* under_valgrind CASE: what each of Valgrind's tools must say of the pool as it does of malloc. */
#include <sgi/malloc.h>

#include <valgrind/memcheck.h>

#include <stdio.h>
#include <string.h>

static char *volatile kept, *volatile other;

static void totals(void)
{
    unsigned long leaked = 0, dubious = 0, reachable = 0, suppressed = 0;
    kept = sgi_malloc(40);
    for (size_t i = 0; i < 3000; i++)
        sgi_free(sgi_malloc(i));
    VALGRIND_DO_QUICK_LEAK_CHECK;
    VALGRIND_COUNT_LEAKS(leaked, dubious, reachable, suppressed);
    const sgi_stats stats = sgi_pool_stats(sgi_default_pool());
    fprintf(stderr, "%lu bytes, %s\n", leaked + dubious + reachable + suppressed,
            stats.heap_bytes != 0 ? "pooled" : "not pooled");
}

/* Three times as much as the quarantine holds, by the quick way and by the whole one. */
static void reuse(void)
{
    for (int round = 0; round < 3; round++) {
        for (size_t i = 0; i < 270000; i++)
            sgi_free(round == 2 ? sgi_calloc(1, 80)
                                : memset(sgi_malloc(80 - i % 2), 1, 80 - i % 2));
    }
    fprintf(stderr, "%zu MB, %s\n", sgi_pool_stats(sgi_default_pool()).heap_bytes >> 20,
            sgi_pool_check(sgi_default_pool()) ? "broken" : "sound");
}

static void lost_cycle(void)
{
    void **const first = sgi_malloc(16), **const second = sgi_malloc(16);
    *first = second;
    *second = first;
}

static void bad_frees(void)
{
    for (size_t bytes = 24; bytes <= 2400; bytes *= 10) {
        kept = sgi_malloc(bytes);
        sgi_free(kept + 8);
        sgi_free(kept);
        sgi_free(kept);
    }
    sgi_deallocate(sgi_allocate(24), 23);
    kept = NULL;
    fprintf(stderr, "the pool is %s\n", sgi_pool_check(sgi_default_pool()) ? "broken" : "sound");
}

static void negative_sizes(void)
{
    volatile long bytes = -5;
    kept = sgi_malloc((size_t)bytes);
    kept = sgi_allocate((size_t)bytes);
}

static void fills(void)
{
    kept = sgi_malloc(24);
    VALGRIND_MAKE_MEM_DEFINED(kept, 1);
    const char fresh = *kept;
    sgi_free(kept);
    VALGRIND_MAKE_MEM_DEFINED(kept, 1);
    fprintf(stderr, "fresh %x, freed %x\n", fresh, *kept);
}

static void far_write(void)
{
    kept = sgi_malloc(24);
    other = sgi_malloc(24);
    kept[24 + 50] = 1;
}

static void many_blocks(void)
{
    for (int i = 0; i < 1000; i++)
        kept = sgi_allocate(24);
}

int main(int argc, char **argv)
{
#define CASE(name)                                                                                 \
    {                                                                                              \
#name, name                                                                                \
    }
    static const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {CASE(totals),         CASE(reuse), CASE(lost_cycle), CASE(bad_frees),
                 CASE(negative_sizes), CASE(fills), CASE(far_write),  CASE(many_blocks)};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        if (argc == 2 && strcmp(argv[1], cases[i].name) == 0)
            cases[i].run();
    return 0;
}
