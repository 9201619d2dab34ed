/* See entropy.h. */
#include "entropy.h"

#include <sys/random.h>
#include <sys/syscall.h>
#include <unistd.h>

static uint64_t drawn;

void entropy_start(void)
{
    drawn = 1 << 20; /* not what it drew before main */
}

long entropy_fill(void *buffer, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++, drawn++)
        ((uint8_t *)buffer)[i] = (uint8_t)hash_of(&drawn, sizeof drawn);
    return (long)bytes;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

/* Our syscall fills the buffer if the subject calls. */
EXPORTED ssize_t getrandom(void *buffer, size_t bytes, unsigned flags)
{
    return syscall(SYS_getrandom, buffer, bytes, flags);
}

EXPORTED int getentropy(void *buffer, size_t bytes)
{
    return getrandom(buffer, bytes, 0) == (ssize_t)bytes ? 0 : -1;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
