/* mapped_file NEW-FILE: a pool whose memory is a file, so the kernel can page it out there.
 * The pool holds addresses of this process, so another run cannot take the file up again. */
#define _GNU_SOURCE

#include "region.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

enum { FILE_BYTES = 1 << 20, NOTES = 10000, NOTE_BYTES = 24 };

static char *map_new_file(const char *path)
{
    const int file = open(path, O_RDWR | O_CREAT | O_EXCL, 0600);
    if (file < 0)
        return NULL;
    /* With the space reserved, a full disk is an error now and not a SIGBUS later. */
    errno = posix_fallocate(file, 0, FILE_BYTES);
    void *const start = errno == 0
                            ? mmap(NULL, FILE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0)
                            : MAP_FAILED;
    close(file);
    return start != MAP_FAILED ? start : NULL;
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        (void)fputs("usage: mapped_file NEW-FILE\n", stderr);
        return 2;
    }
    struct region region = {map_new_file(argv[1]), FILE_BYTES, 0};
    sgi_pool *const pool = region.start != NULL ? pool_over(&region) : NULL;
    if (pool == NULL) {
        perror(argv[1]);
        return 1;
    }

    static char *notes[NOTES];
    int count = 0;
    for (; count < NOTES && (notes[count] = sgi_pool_allocate(pool, NOTE_BYTES)) != NULL; count++)
        (void)snprintf(notes[count], NOTE_BYTES, "this is note %d", count);
    printf("%d notes take %zu bytes of %s\n", count, region.used_bytes, argv[1]);

    while (count > 0)
        sgi_pool_deallocate(pool, notes[--count], NOTE_BYTES);
    sgi_pool_destroy(pool);
    return munmap(region.start, FILE_BYTES) != 0;
}
