// What the workloads do with blocks. Every block is written, and escapes.
#ifndef BENCH_BLOCKS_HPP
#define BENCH_BLOCKS_HPP

#include "allocators.hpp"
#include "measure.hpp"

#include <functional>
#include <numeric>
#include <random>
#include <vector>

using Tested = ALLOCATOR;
using Blocks = std::vector<void *>;

template <class A = Tested>
[[gnu::always_inline]] inline void *make_block(size_t bytes, size_t stamp)
{
    void *const p = A::allocate(bytes);
    *static_cast<unsigned char *>(p) = static_cast<unsigned char>(stamp);
    escape(p);
    return p;
}

inline size_t add_stamp(size_t checksum, const void *p)
{
    return 3 * checksum + *static_cast<const unsigned char *>(p);
}

inline size_t stamps_of(const Blocks &blocks)
{
    return std::accumulate(blocks.begin(), blocks.end(), size_t{0}, add_stamp);
}

template <size_t bytes> void allocate_all(Blocks &blocks)
{
    size_t stamp = 0;
    for (void *&p : blocks)
        p = make_block(bytes, stamp++);
}

template <size_t bytes> void free_all(const Blocks &blocks)
{
    for (void *p : blocks)
        Tested::deallocate(p, bytes);
}

struct Link {
    Link *next;
    size_t value;
};

// Newest first. `bytes_of` gives the size for each value.
template <class A, class Size> Link *build_list(size_t count, Size bytes_of)
{
    Link *head = nullptr;
    for (size_t i = 0; i < count; i++) {
        Link *const link = static_cast<Link *>(A::allocate(bytes_of(i)));
        *link = {head, i};
        escape(head = link);
    }
    return head;
}

template <class A, class Size> size_t drop_list(Link *head, Size bytes_of)
{
    size_t sum = 0;
    while (head != nullptr) {
        const Link link = *head;
        A::deallocate(head, bytes_of(link.value));
        sum += link.value;
        head = link.next;
    }
    return sum;
}

template <size_t bytes> constexpr auto always = [](size_t) { return bytes; };

// Every multiple of 8 from 16 to 128, in no order that a processor learns.
constexpr auto mixed = [](size_t i) { return 16 + (i * i * 0x9E3779B1U >> 16) % 15 * 8; };

// The same, up to 1,000.
constexpr auto wide = [](size_t i) { return 16 + (i * i * 0x9E3779B1U >> 16) % 124 * 8; };

// 8 bytes to 16 KiB, with as many in each doubling, from a random number.
inline size_t up_to_16_kib(size_t random)
{
    const size_t least = size_t{8} << random % 11;
    return least + random / 11 % least;
}

// The choices are made beforehand, and are too many for a branch predictor to learn.
template <class A> class Churn
{
  public:
    static constexpr size_t live_blocks = 4096, steps_a_run = 1 << 17;

    // One request in five may have a larger bound than the others.
    explicit Churn(unsigned seed, size_t rare_bytes = 128, size_t usual_bytes = 128)
        : Churn(seed, [=](std::mt19937 &random) {
              const size_t most_bytes = random() % 5 == 0 ? rare_bytes : usual_bytes;
              return 1 + random() % most_bytes;
          })
    {
    }

    Churn(unsigned seed, const std::function<size_t(std::mt19937 &)> &pick_bytes)
    {
        std::mt19937 random(seed);
        for (Step &step : steps)
            step = {static_cast<uint16_t>(random() % live_blocks),
                    static_cast<uint16_t>(pick_bytes(random))};
        for (size_t i = 0; i < live_blocks; i++)
            live[i] = {make_block<A>(steps[i].bytes, i), steps[i].bytes};
    }

    void run()
    {
        for (const Step step : steps) {
            Block &block = live[step.victim];
            A::deallocate(block.p, block.bytes);
            block = {make_block<A>(step.bytes, step.victim), step.bytes};
        }
    }

    void resize()
    {
        for (const Step step : steps) {
            Block &block = live[step.victim];
            block = {A::reallocate(block.p, block.bytes, step.bytes), step.bytes};
        }
    }

    size_t checksum() const
    {
        size_t sum = 0;
        for (const Block &block : live)
            sum = add_stamp(sum, block.p);
        return sum;
    }

  private:
    struct Step {
        uint16_t victim, bytes;
    };
    struct Block {
        void *p;
        size_t bytes;
    };
    std::vector<Step> steps = std::vector<Step>(steps_a_run);
    std::array<Block, live_blocks> live;
};

#endif
