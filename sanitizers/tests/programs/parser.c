/* A fuzz target. Each letter of the input is a step, and some steps mishandle a failure. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* NOLINTBEGIN(clang-analyzer-*): the mistakes are meant */
static void *grab(size_t bytes)
{
    return malloc(bytes);
}

static void touch(volatile char *p)
{
    *p = 1;
    free((void *)(uintptr_t)p); /* NOLINT(performance-no-int-to-ptr) */
}

static void crashes(void)
{
    touch(grab(1));
    /* another call */
}

static void leaks(void)
{
    void *volatile first = grab(2);
    /* another block */
    void *volatile second = grab(3);
    if (second == NULL)
        return;
    free(first);
    free(second);
    /* its free */
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        void *volatile step = malloc(1);
        free(step);
        if (data[i] == 'c')
            crashes();
        if (data[i] == 'l')
            leaks();
        if (data[i] == '!')
            abort();
    }
    return 0;
}
/* NOLINTEND(clang-analyzer-*) */

#ifdef WITH_MAIN
#include <fcntl.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    uint8_t data[64];
    const ssize_t size = read(open(argv[argc - 1], O_RDONLY), data, sizeof data);
    return size < 0 || LLVMFuzzerTestOneInput(data, (size_t)size) != 0;
}
#endif
