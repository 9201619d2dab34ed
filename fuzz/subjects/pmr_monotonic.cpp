// std::pmr::monotonic_buffer_resource, over operator new.
#include <sgi/subject.h>

#include <memory_resource>
#include <optional>

static std::optional<std::pmr::monotonic_buffer_resource> region;

void sgi_describe(sgi_subject *subject)
{
    subject->create = [](void *, size_t) { return region.emplace(), true; };
    subject->destroy = [] { region.reset(); };
    subject->allocate = [](size_t bytes) { return region->allocate(bytes, 8); };
    subject->allocate_aligned = [](size_t bytes, size_t align) {
        return region->allocate(bytes, align);
    };
    subject->reset = [] { region->release(); };
    subject->never_reuses = true;
}
