/* Reuses pages that a trim could have given back. For arm64, with glibc's memory tagging on. */
#include <sgi/alloc.h>

#include <stdio.h>

enum { BLOCKS = 20000, BYTES = 64 };

/* qemu 7.2 needs an untagged address for madvise, and cannot run glibc's memset on tagged memory.
 * NOLINTBEGIN(bugprone-reserved-identifier): the names are the linker's, for --wrap */
int __real_madvise(uintptr_t address, size_t bytes, int advice);
int __wrap_madvise(uintptr_t address, size_t bytes, int advice);
void *__wrap_memset(void *p, int value, size_t bytes);

int __wrap_madvise(uintptr_t address, size_t bytes, int advice)
{
    return __real_madvise(address << 8 >> 8, bytes, advice);
}

void *__wrap_memset(void *p, int value, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++)
        ((volatile char *)p)[i] = (char)value;
    return p;
}
/* NOLINTEND(bugprone-reserved-identifier) */

int main(void)
{
    static volatile char *blocks[BLOCKS];
    static void *plain[BLOCKS];
    for (int round = 0; round < 2; round++) {
        for (size_t i = 0; i < BLOCKS; i++)
            *(blocks[i] = plain[i] = sgi_allocate(BYTES)) = 1;
        for (size_t i = 0; i < BLOCKS; i++)
            if (i % 500 != 0)
                sgi_deallocate(plain[i], BYTES);
        sgi_pool_trim(sgi_default_pool());
    }
    puts((uint64_t)(uintptr_t)plain[0] >> 56 != 0 ? "tagged blocks were reused" : "no tags");
    return 0;
}
