// boost::pool, which serves a request as a row of 16-byte chunks.
#include <sgi/subject.h>

#include <boost/pool/pool.hpp>
#include <optional>

static std::optional<boost::pool<>> pool;

static size_t chunks(size_t bytes)
{
    return (bytes - 1) / 16 + 1;
}

void sgi_describe(sgi_subject *subject)
{
    subject->create = [](void *, size_t) { return pool.emplace(16), true; };
    subject->destroy = [] { pool.reset(); };
    subject->allocate = [](size_t bytes) { return pool->ordered_malloc(chunks(bytes)); };
    subject->deallocate = [](void *p, size_t bytes) { pool->ordered_free(p, chunks(bytes)); };
}
