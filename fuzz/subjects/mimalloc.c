/* mimalloc, as a shared library: -- -lmimalloc */
#include <sgi/subject.h>

#include <mimalloc.h>

static void deallocate(void *p, size_t bytes)
{
    (void)bytes;
    mi_free(p);
}

static void *reallocate(void *p, size_t old_bytes, size_t new_bytes)
{
    (void)old_bytes;
    return mi_realloc(p, new_bytes);
}

static size_t usable_size(void *p)
{
    return mi_usable_size(p);
}

static void maintain(size_t choice)
{
    mi_collect(choice % 2 != 0);
}

void sgi_describe(sgi_subject *subject)
{
    subject->allocate = mi_malloc;
    subject->deallocate = deallocate;
    subject->reallocate = reallocate;
    subject->allocate_aligned = mi_malloc_aligned;
    subject->allocate_zeroed = mi_calloc;
    subject->usable_size = usable_size;
    subject->maintain = maintain;
    subject->resizes_aligned = true;
    subject->zero_ok = true;
    subject->threads = true;
}
