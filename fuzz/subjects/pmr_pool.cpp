// std::pmr::unsynchronized_pool_resource, over operator new.
#include <sgi/subject.h>

#include <memory_resource>
#include <optional>

static std::optional<std::pmr::unsynchronized_pool_resource> pool;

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
}
