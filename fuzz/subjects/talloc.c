/* talloc, as a shared library, with every block a child of one pool: -- -ltalloc */
#include <sgi/subject.h>

#include <talloc.h>

static void *root;

static bool create(void *arena, size_t bytes)
{
    (void)arena, (void)bytes;
    root = talloc_pool(NULL, 4096);
    return root != NULL;
}

static void destroy(void)
{
    talloc_free(root);
}

static void *allocate(size_t bytes)
{
    return talloc_size(root, bytes);
}

static void deallocate(void *p, size_t bytes)
{
    (void)bytes;
    talloc_free(p);
}

static void *reallocate(void *p, size_t old_bytes, size_t new_bytes)
{
    (void)old_bytes;
    return talloc_realloc_size(root, p, new_bytes);
}

void sgi_describe(sgi_subject *subject)
{
    subject->create = create;
    subject->destroy = destroy;
    subject->allocate = allocate;
    subject->deallocate = deallocate;
    subject->reallocate = reallocate;
    subject->align = 16;
    subject->zero_ok = true;
}
