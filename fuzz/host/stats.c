/* See stats.h. */
#include "stats.h"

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
    char path[4096] = "the statistics";
    int file = -1;
    if (run_folder() != NULL) {
        snprintf(path, sizeof path, "%s/stats", run_folder());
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

size_t stats_calls(void)
{
    size_t calls = stats->ranges;
    for (size_t kind = 0; kind < REQUEST_KINDS; kind++)
        calls += stats->asked[kind];
    return calls;
}
