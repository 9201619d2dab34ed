/* Free lists over malloc or mmap, in static variables that nothing resets. */
#define _GNU_SOURCE
#include "fault.h"
#include "map.h"

#include <err.h>
#include <malloc.h>
#include <sgi/subject.h>
#include <signal.h>
#include <stdint.h>
#include <unistd.h>

enum { STEP = 16, LARGEST = 128, BLOCKS = 8 };

struct link {
    struct link *next;
};

static struct link *lists[LARGEST / STEP], *chunks;
static void (*handler)(void);
static bool was_called, was_refused;
static volatile int most = INT32_MAX;

static void *from_libc(size_t bytes)
{
    return fault("pvalloc") ? pvalloc(bytes) : malloc(bytes);
}

static void *take(size_t bytes, bool mapped)
{
    void *p;
    while ((p = mapped ? map(bytes) : from_libc(bytes)) == NULL && handler != NULL &&
           !fault("no-handler"))
        handler();
    was_refused |= p == NULL;
    if (p == NULL && fault("exits"))
        exit(0);
    if (p == NULL && fault("errs"))
        err(2, "out of memory");
    while (p == NULL && fault("spins"))
        most = 0;
    if (p == NULL && fault("sleeps"))
        pause();
    return p;
}

static void push(struct link **list, void *p)
{
    struct link *const link = p;
    link->next = *list; /* NOLINT(clang-analyzer-core.NullDereference): a fault */
    *list = link;
}

static void *allocate(size_t bytes)
{
    /* No reset reaches what the kernel keeps for a process. */
    if (fault("outlasts") && !was_called && signal(SIGURG, SIG_IGN) == SIG_IGN)
        abort();
    was_called = true;
    if (fault("undefined"))
        most += 1;
    if (fault("sulks") && was_refused)
        return NULL;
    if (bytes > LARGEST)
        return take(bytes, fault("mapping"));
    const size_t class = (bytes - 1) / STEP, size = (class + 1) * STEP;
    if (lists[class] == NULL) {
        char *const chunk = take(STEP + BLOCKS * size, false);
        if (chunk == NULL && !fault("unchecked"))
            return NULL;
        push(&chunks, chunk);
        for (size_t i = 0; i < BLOCKS; i++)
            push(&lists[class], chunk + STEP + i * size);
    }
    struct link *const block = lists[class];
    lists[class] = block->next;
    return block;
}

static void deallocate(void *p, size_t bytes)
{
    if (bytes > LARGEST && fault("mapping"))
        munmap(p, fault("one-page") ? 1 : bytes);
    else if (bytes > LARGEST)
        free(p);
    else if (!(fault("forgets") && bytes > LARGEST - STEP))
        push(&lists[(bytes - 1) / STEP], p);
    if (bytes > LARGEST && fault("after-free"))
        *(volatile char *)p = 0; /* NOLINT(clang-analyzer-unix.Malloc): a fault */
}

static void *reallocate(void *p, size_t old_bytes, size_t new_bytes)
{
    void *const moved = allocate(new_bytes);
    if (moved != NULL)
        memcpy(moved, p, old_bytes < new_bytes ? old_bytes : new_bytes);
    if (moved != NULL && !(fault("keeps-the-old") && old_bytes <= LARGEST))
        deallocate(p, old_bytes);
    return moved;
}

/* The lists still point into the chunks, so only a reset can make it usable again. */
static void destroy(void)
{
    while (chunks != NULL && !(fault("keeps-a-chunk") && chunks->next == NULL)) {
        struct link *const chunk = chunks;
        chunks = chunk->next;
        free(chunk);
    }
}

static void set_handler(void (*wanted)(void))
{
    handler = wanted;
}

void sgi_describe(sgi_subject *subject)
{
    *subject = (sgi_subject){.allocate = allocate,
                             .reallocate = reallocate,
                             .deallocate = deallocate,
                             .destroy = destroy,
                             .set_handler = set_handler,
                             .align = STEP};
}
