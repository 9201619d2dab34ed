// Trim, fill, copy and push. Each program run prints one ratio of two times.
#include "allocators.hpp"
#include "measure.hpp"

#include <sgi/vector.h>

#include <malloc.h>

#include <random>
#include <vector>

namespace
{

// The median over pairs of runs.
template <class Ours, class Theirs> void print_ratio(Ours ours, Theirs theirs)
{
    std::array<double, 9> ratios{};
    for (double &ratio : ratios) {
        const double ours_ns = time_ns(ours);
        ratio = ours_ns / time_ns(theirs);
    }
    std::sort(ratios.begin(), ratios.end());
    printf("%g\n", ratios[ratios.size() / 2]);
}

constexpr size_t trimmed_size = 24;

template <class Pool, bool shuffled> double trim_ns(size_t count)
{
    std::vector<void *> blocks(count);
    for (void *&p : blocks)
        p = Pool::allocate(trimmed_size);
    if (shuffled)
        std::shuffle(blocks.begin(), blocks.end(), std::mt19937(1));
    for (void *p : blocks)
        Pool::deallocate(p, trimmed_size);
    size_t trimmed_bytes = 0;
    const double ns = time_ns([&] { trimmed_bytes = Pool::trim(); });
    require(trimmed_bytes >= count * trimmed_size, "trim left memory behind");
    return ns;
}

// What trim must do at the least in a created pool: follow its list, here in random order.
double walk_ns(size_t count)
{
    struct Block {
        const Block *next;
        char rest[trimmed_size - sizeof(void *)];
    };
    std::vector<Block> blocks(count);
    std::vector<Block *> order;
    order.reserve(count);
    for (Block &block : blocks)
        order.push_back(&block);
    std::shuffle(order.begin(), order.end(), std::mt19937(1));
    const Block *head = nullptr;
    for (Block *block : order)
        block->next = std::exchange(head, block);
    return time_ns([&] {
        for (const Block *block = head; block != nullptr; block = block->next)
            escape(block);
    });
}

template <double (*ns_for)(size_t)> void tenfold(size_t count)
{
    // Otherwise the first trim makes malloc stop using mmap, and the second has less to do.
    mallopt(M_MMAP_THRESHOLD, 128 << 10);
    const double few_ns = ns_for(count / 10);
    printf("%g\n", ns_for(count) / few_ns);
}

template <size_t size> struct Element {
    unsigned char bytes[size];
};

// Goes over a buffer often enough to be timed.
template <class Work> auto passes(size_t bytes, const void *buffer, Work work)
{
    return [=] {
        for (size_t done = 0; done < 8 << 20; done += bytes) {
            work();
            escape(buffer);
        }
    };
}

template <size_t size> void fill(size_t bytes)
{
    const sgi_type type = SGI_TRIVIAL_TYPE(Element<size>);
    const Element<size> value = {{1, 2, 3}};
    std::vector<Element<size>> to(bytes / size);
    const auto ours = [&] { sgi_uninitialized_fill_n(&type, to.data(), to.size(), &value); };
    const auto theirs = [&] { memset(to.data(), 1, opaque(to.size() * size)); };
    print_ratio(passes(bytes, to.data(), ours), passes(bytes, to.data(), theirs));
}

void copy(size_t bytes)
{
    const sgi_type type = SGI_TRIVIAL_TYPE(int);
    std::vector<int> from(bytes / sizeof(int), 1), to(from.size());
    const int *const first = from.data();
    const auto ours = [&] { sgi_uninitialized_copy(&type, first, first + from.size(), to.data()); };
    const auto theirs = [&] { memcpy(to.data(), first, opaque(bytes)); };
    print_ratio(passes(bytes, to.data(), ours), passes(bytes, to.data(), theirs));
}

[[gnu::noinline]] void push_ours(int pushes)
{
    const sgi_type type = SGI_TRIVIAL_TYPE(int);
    sgi_vector numbers;
    sgi_vector_init(&numbers, sgi_default_pool(), &type);
    for (int i = 0; i < pushes; i++)
        require(SGI_VECTOR_PUSH(&numbers, &i), "a push failed");
    escape(sgi_vector_data(&numbers));
    sgi_vector_destroy(&numbers);
}

[[gnu::noinline]] void push_theirs(int pushes)
{
    std::vector<int> numbers;
    for (int i = 0; i < pushes; i++)
        numbers.push_back(i); // NOLINT(performance-inefficient-vector-operation): growth is timed
    escape(numbers.data());
}

void push(size_t count)
{
    const int pushes = static_cast<int>(count);
    print_ratio([=] { push_ours(pushes); }, [=] { push_theirs(pushes); });
}

} // namespace

int main(int argc, char **argv)
{
    const size_t amount = argc == 3 ? strtoul(argv[2], nullptr, 10) : 0;
    require(amount >= 100,
            "usage: operations NAME AMOUNT, with at least 100 blocks, bytes or ints");
    pick<void(size_t)>(argv[1], {{"trim-default", tenfold<trim_ns<default_pool, false>>},
                                 {"trim-default-shuffled", tenfold<trim_ns<default_pool, true>>},
                                 {"trim-created", tenfold<trim_ns<created_pool, false>>},
                                 {"trim-created-shuffled", tenfold<trim_ns<created_pool, true>>},
                                 {"walk", tenfold<walk_ns>},
                                 {"fill-4", fill<4>},
                                 {"fill-8", fill<8>},
                                 {"fill-24", fill<24>},
                                 {"copy", copy},
                                 {"push", push}})(amount);
}
