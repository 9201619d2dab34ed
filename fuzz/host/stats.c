#include "stats.h"

#include "adapter.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

struct stats *stats;

const char *run_folder(void)
{
    return getenv("SGI_FUZZ_RUN");
}

void stats_open(void)
{
    char path[4096] = "the tally";
    int file = -1;
    if (run_folder() != NULL) {
        snprintf(path, sizeof path, "%s/tally", run_folder());
        file = open(path, O_RDWR | O_CREAT, 0666);
    }
    stats = MAP_FAILED;
    if (run_folder() == NULL || (file >= 0 && ftruncate(file, sizeof *stats) == 0))
        stats = mmap(NULL, sizeof *stats, PROT_READ | PROT_WRITE,
                     MAP_SHARED | (file < 0 ? MAP_ANONYMOUS : 0), file, 0);
    if (stats == MAP_FAILED) {
        perror(path);
        exit(STATUS_TROUBLE);
    }
    if (file >= 0)
        close(file);
}

static void warn(bool due, const char *text)
{
    if (due)
        printf("Warning: %s.\n", text);
}

static size_t report_requests(void)
{
    static const char *const names[] = {"allocate", "reallocate", "allocate_aligned",
                                        "allocate_zeroed"};
    size_t asked = 0, served = 0;
    for (size_t kind = 0; kind < REQUEST_KINDS; kind++) {
        asked += stats->asked[kind];
        served += stats->served[kind];
    }
    printf("Requests: %zu, of which %zu failed.\n", asked, asked - served);
    if (!has_fixed_heap())
        printf("Failures injected: %zu.\n", (size_t)stats->injected);
    if (adapter.set_handler != NULL)
        printf("Runs of the handler: %zu.\n", (size_t)stats->handled);
    for (size_t kind = 0; kind < REQUEST_KINDS; kind++)
        if (stats->asked[kind] != 0 && stats->served[kind] == 0)
            printf("Warning: %s never gave a block.\n", names[kind]);
    warn(!has_fixed_heap() && stats->injected == 0,
         "no failure was injected, so nothing is known of how it bears one");
    warn(has_fixed_heap() && asked == served,
         "no failure was injected and it never ran out, so nothing is known of how it bears that");
    warn(adapter.set_handler != NULL && stats->handled == 0, "the handler never ran");
    warn(stats->passed_on != 0 && stats->passed_on >= stats->served[ALLOCATE],
         "each block came straight from the harness's malloc. If the adapter means the malloc of a "
         "shared library, it must get that with dlsym");
    warn(stats->unseen != 0, "some blocks lay in memory that did not come from malloc, operator "
                             "new, mmap or sbrk, so their bounds were not checked");
    return served;
}

bool stats_report(void)
{
    const bool allocates = offers_blocks() && report_requests() != 0;
    if (offers_ranges()) {
        printf("Ranges built: %zu. Exceptions injected: %zu.\n", (size_t)stats->ranges,
               (size_t)stats->thrown);
        warn(stats->thrown == 0, "no exception was injected, so rollback was not tested");
    }
    if (stats->forks)
        puts("Its state cannot be reset, so each input got a new process, which is slow.");
    warn(stats->fickle != 0,
         "a trace broke in one new process, but not in the next: the subject may be random");
    warn(stats->starts == 0 && stats->refused_starts != 0, "create never succeeded");
    return offers_blocks() ? allocates : stats->ranges != 0;
}

size_t stats_calls(void)
{
    size_t calls = stats->ranges;
    for (size_t kind = 0; kind < REQUEST_KINDS; kind++)
        calls += stats->asked[kind];
    return calls;
}
