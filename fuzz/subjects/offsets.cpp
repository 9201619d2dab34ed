// An allocator that deals in offsets and handles, and never touches the memory, as those for a GPU
// do. The adapter adds each offset to the arena's address, and remembers each block's handle.
#include <sgi/subject.h>

#include <algorithm>
#include <array>
#include <optional>

// The subject: a buddy allocator. A handle is a node of its tree, which is stored as a binary heap.
class buddy
{
  public:
    static constexpr size_t unit = 16, most_units = 4096;

    struct allocation {
        size_t offset, handle;
    };

    explicit buddy(size_t bytes)
    {
        while (units < most_units && 2 * units * unit <= bytes)
            units *= 2;
        for (size_t node = 1; node < 2 * units; node++)
            largest[node] = size_of(node);
    }

    // A node is aligned to its own size.
    std::optional<allocation> allocate(size_t bytes, size_t align)
    {
        const size_t need = std::max(bytes, align);
        if (largest[1] < need)
            return std::nullopt;
        size_t node = 1;
        while (node < units && size_of(node) / 2 >= need)
            node = 2 * node + (largest[2 * node] < need);
        set(node, 0);
        return allocation{node * size_of(node) - units * unit, node};
    }

    void free(size_t handle)
    {
        set(handle, size_of(handle));
    }

  private:
    size_t size_of(size_t node) const
    {
        return units * unit >> (63 - __builtin_clzll(node));
    }

    void set(size_t node, size_t bytes)
    {
        for (largest[node] = bytes; (node /= 2) != 0;) {
            const size_t left = largest[2 * node], right = largest[2 * node + 1];
            largest[node] = left + right == size_of(node) ? left + right : std::max(left, right);
        }
    }

    size_t units = 1;
    std::array<size_t, 2 * most_units> largest; // the largest free node under each, in bytes
};

static std::optional<buddy> heap;
static char *base;
static std::array<size_t, buddy::most_units> handles;

static void *allocate_aligned(size_t bytes, size_t align)
{
    const auto made = heap->allocate(bytes, align);
    if (!made)
        return nullptr;
    handles[made->offset / buddy::unit] = made->handle;
    return base + made->offset;
}

void sgi_describe(sgi_subject *subject)
{
    subject->create = [](void *arena, size_t bytes) {
        base = static_cast<char *>(arena);
        heap.emplace(bytes);
        return bytes >= buddy::unit;
    };
    subject->allocate = [](size_t bytes) { return allocate_aligned(bytes, buddy::unit); };
    subject->allocate_aligned = allocate_aligned;
    subject->deallocate = [](void *p, size_t) {
        heap->free(handles[static_cast<size_t>(static_cast<char *>(p) - base) / buddy::unit]);
    };
    subject->arena_bytes = buddy::most_units * buddy::unit;
    subject->align = buddy::unit;
    subject->merges = true;
}
