/* glibc's obstack, over malloc. To free a block is to free all later ones too, so it is a stack,
 * and a mark is an empty block. It tells of a failure through a handler that must not return.
 * Its macros add to a null pointer, so: -- -fno-sanitize=pointer-overflow */
#include <sgi/subject.h>

#include <limits.h>
#include <obstack.h>
#include <setjmp.h>
#include <stdlib.h>

/* sgi-fuzz leaves the C library's own calls of malloc alone, so this one must be the adapter's, and
 * no tail call. */
static void *obstack_chunk_alloc(size_t bytes)
{
    void *volatile const chunk = malloc(bytes);
    return chunk;
}

#define obstack_chunk_free free

static struct obstack stack;
static void *marks[8];
static jmp_buf failed;

static void fail(void)
{
    longjmp(failed, 1);
}

static void mark(size_t slot)
{
    marks[slot] = obstack_finish(&stack);
}

static void rewind_to(size_t slot)
{
    obstack_free(&stack, marks[slot]);
}

static bool create(void *arena, size_t bytes)
{
    (void)arena, (void)bytes;
    obstack_alloc_failed_handler = fail;
    return obstack_init(&stack);
}

static void destroy(void)
{
    obstack_free(&stack, NULL);
}

static void *allocate(size_t bytes)
{
    if (setjmp(failed) != 0)
        return NULL;
    return obstack_alloc(&stack, (int)bytes);
}

static void deallocate(void *p, size_t bytes)
{
    (void)bytes;
    obstack_free(&stack, p);
}

void sgi_describe(sgi_subject *subject)
{
    *subject = (sgi_subject){.create = create,
                             .destroy = destroy,
                             .allocate = allocate,
                             .deallocate = deallocate,
                             .mark = mark,
                             .rewind = rewind_to,
                             .stack_order = true,
                             .align = 16,
                             .max_bytes = INT_MAX}; /* its sizes are ints */
}
