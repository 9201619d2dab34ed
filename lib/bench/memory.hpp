// How much stays resident. Each measurement prints one line of figures, most of them in MB.
#ifndef BENCH_MEMORY_HPP
#define BENCH_MEMORY_HPP

#include "blocks.hpp"

#include <semaphore.h>
#include <sys/resource.h>
#include <unistd.h>

#include <fstream>
#include <thread>

// Counted from the page tables: the kernel's running total is only approximate.
inline double resident_bytes()
{
    std::ifstream totals("/proc/self/smaps_rollup");
    std::string word;
    while (totals >> word && word != "Anonymous:") {
    }
    double kibibytes = 0;
    require(static_cast<bool>(totals >> kibibytes), "cannot read /proc/self/smaps_rollup");
    return kibibytes * 1024;
}

// The growth in resident memory over the payload: with small blocks, then with large ones instead.
inline void payload()
{
    constexpr size_t count = 4'000'000, small = 24, large = 96, bytes = count * small;
    Blocks blocks(count);
    escape(blocks.data());
    const double before = resident_bytes();
    allocate_all<small>(blocks);
    const double live = resident_bytes() - before;
    free_all<small>(blocks);
    blocks.resize(bytes / large);
    allocate_all<large>(blocks);
    printf("%g %g\n", live / bytes, (resident_bytes() - before) / bytes);
}

// The same, after blocks of 8 bytes to 16 KiB have been replaced at random for a while.
inline void wide_payload()
{
    std::vector<std::pair<void *, size_t>> blocks(60'000);
    std::mt19937 random(1);
    const double before = resident_bytes();
    size_t live_bytes = 0;
    for (size_t step = 0; step < 20 * blocks.size(); step++) {
        auto &[p, bytes] = blocks[random() % blocks.size()];
        if (p != nullptr)
            Tested::deallocate(p, bytes);
        live_bytes -= bytes;
        live_bytes += bytes = up_to_16_kib(random());
        p = memset(Tested::allocate(bytes), 1, bytes);
    }
    printf("%g\n", (resident_bytes() - before) / static_cast<double>(live_bytes));
}

constexpr size_t peak_blocks = 5'000'000, peak_block_bytes = 64;

inline double megabytes_since(double before)
{
    return (resident_bytes() - before) / 1e6;
}

// Three seconds of light work, and then a trim. Prints what is left after each.
inline void calm_down(double before)
{
    for (int round = 0; round < 30; round++) {
        drop_list<Tested>(build_list<Tested>(3000, mixed), mixed);
        usleep(100'000);
    }
    const double calm = megabytes_since(before);
    Tested::trim();
    printf("%g %g\n", calm, megabytes_since(before));
}

// One block in `period` lives on; none for 0.
inline void after_peak(size_t period)
{
    const double before = resident_bytes();
    for (Link *link = build_list<Tested>(peak_blocks, always<peak_block_bytes>); link != nullptr;) {
        Link *const old = std::exchange(link, link->next);
        if (period == 0 || old->value % period != 0)
            Tested::deallocate(old, peak_block_bytes);
    }
    calm_down(before);
}

inline void silent_after_peak()
{
    const double before = resident_bytes();
    static constexpr auto small = always<peak_block_bytes>;
    drop_list<Tested>(build_list<Tested>(peak_blocks, small), small);
    sleep(3);
    printf("%g\n", megabytes_since(before));
}

inline void after_shuffled_peak()
{
    std::vector<Link *> blocks(peak_blocks);
    escape(blocks.data());
    const double before = resident_bytes();
    Link *link = build_list<Tested>(peak_blocks, mixed);
    for (Link *&block : blocks)
        block = std::exchange(link, link->next);
    std::shuffle(blocks.begin(), blocks.end(), std::mt19937(1));
    for (Link *block : blocks)
        Tested::deallocate(block, mixed(block->value));
    calm_down(before);
}

inline void larger_next()
{
    constexpr size_t bytes = 1024;
    const double before = resident_bytes();
    static constexpr auto small = always<peak_block_bytes>;
    drop_list<Tested>(build_list<Tested>(peak_blocks, small), small);
    escape(build_list<Tested>(peak_blocks * peak_block_bytes / bytes, always<bytes>));
    printf("%g\n", megabytes_since(before));
}

// The memory that is faulted in by an average round of building and dropping, after the first.
inline void refaults()
{
    constexpr size_t rounds = 30;
    static constexpr auto small = always<peak_block_bytes>;
    const auto faults_after = [&](size_t count) {
        while (count-- > 0) {
            drop_list<Tested>(build_list<Tested>(peak_blocks / 2, small), small);
            usleep(100'000);
        }
        rusage usage{};
        getrusage(RUSAGE_SELF, &usage);
        return static_cast<double>(usage.ru_minflt);
    };
    const double first = faults_after(1);
    printf("%g\n", (faults_after(rounds) - first) * getpagesize() / 1e6 / rounds);
}

// One thread after another uses `count` blocks of each small size at once, and goes to sleep.
inline void idle_threads(size_t count)
{
    static sem_t done;
    sem_init(&done, 0, 0);
    Blocks blocks(16 * count);
    const double before = resident_bytes();
    for (int i = 0; i < 500; i++) {
        std::thread([&] {
            for (size_t n = 0; n < blocks.size(); n++)
                blocks[n] = make_block<Tested::shared>(8 + n / count * 8, n);
            for (size_t n = 0; n < blocks.size(); n++)
                Tested::shared::deallocate(blocks[n], 8 + n / count * 8);
            sem_post(&done);
            pause();
        }).detach();
        sem_wait(&done);
    }
    printf("%g\n", megabytes_since(before));
}

#endif
