// std::pmr::unsynchronized_pool_resource over operator new, or with -DSYNCHRONIZED its twin for
// threads.
#include <sgi/subject.h>

#include <memory_resource>
#include <optional>

#ifdef SYNCHRONIZED
using resource = std::pmr::synchronized_pool_resource;
#else
using resource = std::pmr::unsynchronized_pool_resource;
#endif

static std::optional<resource> pool;

void sgi_describe(sgi_subject *subject)
{
    subject->create = [](void *, size_t) { return pool.emplace(), true; };
    subject->destroy = [] { pool.reset(); };
    subject->allocate = [](size_t bytes) { return pool->allocate(bytes, 8); };
    subject->deallocate = [](void *p, size_t bytes) { pool->deallocate(p, bytes, 8); };
    subject->allocate_aligned = [](size_t bytes, size_t align) {
        return pool->allocate(bytes, align);
    };
    subject->deallocate_aligned = [](void *p, size_t bytes, size_t align) {
        pool->deallocate(p, bytes, align);
    };
    subject->reset = [] { pool->release(); };
    subject->threads = std::is_same_v<resource, std::pmr::synchronized_pool_resource>;
}
