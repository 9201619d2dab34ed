/* See static_data.h. */
#include "static_data.h"

#include "../interpreter/shadow.h"

extern __attribute__((weak)) char library_data_start[], library_data_end[];

/* The data, and ASan's shadow of it. */
static struct {
    char *start, *copy;
    size_t bytes;
} parts[2];

/* memcpy would see the red zones between the variables. */
NO_SANITIZE static void copy(char *to, const char *from, size_t bytes)
{
    for (size_t i = 0; i < bytes; i += sizeof(any_word))
        *(volatile any_word *)(to + i) = *(const any_word *)(from + i);
}

void library_save(void)
{
    parts[0].start = library_data_start;
    parts[0].bytes = (uintptr_t)library_data_end - (uintptr_t)library_data_start;
    parts[1].bytes = parts[0].bytes;
    parts[1].start = shadow_bytes_of(parts[0].start, &parts[1].bytes);
    for (size_t i = 0; i < LENGTH(parts); i++)
        copy(parts[i].copy = or_die(malloc(parts[i].bytes + 1)), parts[i].start, parts[i].bytes);
}

bool library_reset(void)
{
    for (size_t i = 0; i < LENGTH(parts); i++)
        copy(parts[i].start, parts[i].copy, parts[i].bytes);
    return parts[0].bytes != 0;
}
