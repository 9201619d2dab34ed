#include "tally.h"

#include "calls.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

struct tally *tally;

const char *run_folder(void)
{
    return getenv("SGI_FUZZ_RUN");
}

void tally_open(void)
{
    char path[4096] = "the tally";
    int file = -1;
    if (run_folder() != NULL) {
        snprintf(path, sizeof path, "%s/tally", run_folder());
        file = open(path, O_RDWR | O_CREAT, 0666);
    }
    tally = MAP_FAILED;
    if (run_folder() == NULL || (file >= 0 && ftruncate(file, sizeof *tally) == 0))
        tally = mmap(NULL, sizeof *tally, PROT_READ | PROT_WRITE,
                     MAP_SHARED | (file < 0 ? MAP_ANONYMOUS : 0), file, 0);
    if (tally == MAP_FAILED) {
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
        asked += tally->asked[kind];
        served += tally->served[kind];
    }
    printf("Requests: %zu, of which %zu failed.\n", asked, asked - served);
    if (!has_fixed_heap())
        printf("Failures injected: %zu.\n", (size_t)tally->injected);
    if (adapter.set_handler != NULL)
        printf("Runs of the handler: %zu.\n", (size_t)tally->handled);
    for (size_t kind = 0; kind < REQUEST_KINDS; kind++)
        if (tally->asked[kind] != 0 && tally->served[kind] == 0)
            printf("Warning: %s never gave a block.\n", names[kind]);
    warn(!has_fixed_heap() && tally->injected == 0,
         "no failure was injected, so nothing is known of how it bears one");
    warn(has_fixed_heap() && asked == served,
         "no failure was injected and it never ran out, so nothing is known of how it bears that");
    warn(adapter.set_handler != NULL && tally->handled == 0, "the handler never ran");
    warn(tally->passed_on != 0 && tally->passed_on >= tally->served[ALLOCATE],
         "each block came straight from the harness's malloc. If the adapter means the malloc of a "
         "shared library, it must get that with dlsym");
    warn(tally->unseen != 0, "some blocks lay in memory that did not come from malloc, operator "
                             "new, mmap or sbrk, so their bounds were not checked");
    return served;
}

bool tally_report(void)
{
    const bool allocates = offers_blocks() && report_requests() != 0;
    if (offers_ranges()) {
        printf("Ranges built: %zu. Exceptions injected: %zu.\n", (size_t)tally->ranges,
               (size_t)tally->thrown);
        warn(tally->thrown == 0, "no exception was injected, so rollback was not tested");
    }
    if (tally->forks)
        puts("Its state cannot be reset, so each input got a new process, which is slow.");
    warn(tally->fickle != 0,
         "a trace broke in one new process, but not in the next: the subject may be random");
    warn(tally->starts == 0 && tally->refused_starts != 0, "create never succeeded");
    return offers_blocks() ? allocates : tally->ranges != 0;
}

size_t tally_calls(void)
{
    size_t calls = tally->ranges;
    for (size_t kind = 0; kind < REQUEST_KINDS; kind++)
        calls += tally->asked[kind];
    return calls;
}
