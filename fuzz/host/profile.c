/* See profile.h. */
#include "profile.h"

#include "../scheduler/tsan.h"
#include "stats.h"

#include <unistd.h>

/* tool/sgi-fuzz/parts/counters.c has these. */
#pragma GCC visibility push(default)
OPTIONAL(void, find_counters, sgi_fuzz_counters, (char **, char **));
OPTIONAL(int, write_profile, sgi_fuzz_write_profile, (const char *));
#pragma GCC visibility pop

static uint64_t *counters;
static atomic_uint_least64_t *totals;
static size_t count;

void profile_open(void)
{
    char *start, *end;
    if (find_counters == NULL)
        return;
    find_counters(&start, &end);
    counters = (void *)start;
    count = (size_t)(end - start) / sizeof *counters;
    totals = run_file_map(tsan_is_present() ? "counts-tsan" : "counts", count * sizeof *totals);
    profile_add(); /* what its constructors did */
}

void profile_add(void)
{
    for (size_t i = 0; i < count; i++) {
        if (counters[i] != 0) {
            totals[i] += counters[i];
            counters[i] = 0;
        }
    }
}

bool profile_write(void)
{
    for (size_t i = 0; i < count; i++)
        counters[i] = totals[i];
    /* The runtime would take a % in the folder's name for a pattern. */
    const char *const path = tsan_is_present() ? "tsan.profraw" : "asan.profraw";
    return write_profile != NULL && chdir(run_folder()) == 0 && write_profile(path) == 0;
}
