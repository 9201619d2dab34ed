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

void *run_file_map(const char *name, size_t bytes)
{
    char path[4096] = "shared memory";
    void *p = MAP_FAILED;
    int file = -1;
    if (run_folder() != NULL) {
        snprintf(path, sizeof path, "%s/%s", run_folder(), name);
        file = open(path, O_RDWR | O_CREAT, 0666);
    }
    if (run_folder() == NULL || (file >= 0 && ftruncate(file, (off_t)bytes) == 0))
        p = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | (file < 0 ? MAP_ANONYMOUS : 0),
                 file, 0);
    if (p == MAP_FAILED) {
        perror(path);
        exit(STATUS_TROUBLE);
    }
    if (file >= 0)
        close(file);
    return p;
}

size_t stats_calls(void)
{
    size_t calls = stats->ranges;
    for (size_t kind = 0; kind < REQUEST_KINDS; kind++)
        calls += stats->asked[kind];
    return calls;
}

void stats_note_call(enum upstream_call call)
{
    if (stats != NULL && (stats->upstream_calls >> call & 1) == 0)
        stats->upstream_calls |= 1U << call;
}
