// Trim, fill, copy and push. Each program run prints one ratio of two times.
#include "allocators.hpp"
#include "measure.hpp"

#include <sgi/vector.h>

#include <random>
#include <vector>

namespace
{

// The median over pairs of runs.
template <class Ours, class Theirs> void print_ratio(Ours ours, Theirs theirs)
{
    std::array<double, 15> ratios{};
    for (double &ratio : ratios) {
        const double ours_ns = time_ns(ours);
        ratio = ours_ns / time_ns(theirs);
    }
    std::sort(ratios.begin(), ratios.end());
    printf("%g\n", ratios[ratios.size() / 2]);
}

template <class Pool> double trim_ns(size_t count, bool shuffled)
{
    constexpr size_t bytes = 24;
    std::vector<void *> blocks(count);
    for (void *&p : blocks)
        p = Pool::allocate(bytes);
    if (shuffled)
        std::shuffle(blocks.begin(), blocks.end(), std::mt19937(1));
    for (void *p : blocks)
        Pool::deallocate(p, bytes);
    return time_ns(Pool::trim);
}

template <class Pool, size_t count, bool shuffled> void trim()
{
    const double few_ns = trim_ns<Pool>(count, shuffled);
    printf("%g\n", trim_ns<Pool>(10 * count, shuffled) / few_ns);
}

template <size_t size> struct Element {
    unsigned char bytes[size];
};

// Goes over a buffer often enough to be timed.
template <size_t bytes, class Work> auto passes(const void *buffer, Work work)
{
    return [=] {
        for (size_t done = 0; done < 32 << 20; done += bytes) {
            work();
            escape(buffer);
        }
    };
}

template <size_t size, size_t bytes> void fill()
{
    const sgi_type type = SGI_TRIVIAL_TYPE(Element<size>);
    const Element<size> value = {{1, 2, 3}};
    std::vector<Element<size>> to(bytes / size);
    const auto ours = [&] { sgi_uninitialized_fill_n(&type, to.data(), to.size(), &value); };
    const auto theirs = [&] { memset(to.data(), 1, opaque(to.size() * size)); };
    print_ratio(passes<bytes>(to.data(), ours), passes<bytes>(to.data(), theirs));
}

template <size_t bytes> void copy()
{
    const sgi_type type = SGI_TRIVIAL_TYPE(int);
    std::vector<int> from(bytes / sizeof(int), 1), to(from.size());
    const int *const first = from.data();
    const auto ours = [&] { sgi_uninitialized_copy(&type, first, first + from.size(), to.data()); };
    const auto theirs = [&] { memcpy(to.data(), first, opaque(bytes)); };
    print_ratio(passes<bytes>(to.data(), ours), passes<bytes>(to.data(), theirs));
}

constexpr int pushes = 1'000'000;

[[gnu::noinline]] void push_ours()
{
    const sgi_type type = SGI_TRIVIAL_TYPE(int);
    sgi_vector numbers;
    sgi_vector_init(&numbers, sgi_default_pool(), &type);
    for (int i = 0; i < pushes; i++)
        require(SGI_VECTOR_PUSH(&numbers, &i), "a push failed");
    escape(sgi_vector_data(&numbers));
    sgi_vector_destroy(&numbers);
}

[[gnu::noinline]] void push_theirs()
{
    std::vector<int> numbers;
    for (int i = 0; i < pushes; i++)
        numbers.push_back(i); // NOLINT(performance-inefficient-vector-operation): growth is timed
    escape(numbers.data());
}

void push()
{
    print_ratio(push_ours, push_theirs);
}

} // namespace

int main(int argc, char **argv)
{
    constexpr size_t KiB = 1024, MiB = KiB * KiB, few = 100'000;
    return run_named(argc, argv,
                     {{"trim-default", trim<default_pool, few, false>},
                      {"trim-default-shuffled", trim<default_pool, few, true>},
                      {"trim-created", trim<created_pool, few, false>},
                      {"trim-created-shuffled", trim<created_pool, few, true>},
                      {"trim-big", trim<created_pool, 400000, true>},
                      {"fill-4-16K", fill<4, 16 * KiB>},
                      {"fill-4-512K", fill<4, 512 * KiB>},
                      {"fill-4-64M", fill<4, 64 * MiB>},
                      {"fill-24-16K", fill<24, 16 * KiB>},
                      {"fill-24-512K", fill<24, 512 * KiB>},
                      {"fill-24-64M", fill<24, 64 * MiB>},
                      {"copy-16K", copy<16 * KiB>},
                      {"copy-512K", copy<512 * KiB>},
                      {"copy-64M", copy<64 * MiB>},
                      {"push-ints", push}});
}
