/* mmap, with the result of malloc. */
#ifndef FUZZ_TESTS_MAP_H
#define FUZZ_TESTS_MAP_H

#include <stddef.h>
#include <sys/mman.h>

static void *map(size_t bytes)
{
    void *const p = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return p != MAP_FAILED ? p : NULL;
}

#endif
