// The longest calls while a large heap is built, freed in random order and trimmed.
#ifndef BENCH_PAUSES_HPP
#define BENCH_PAUSES_HPP

#include "blocks.hpp"

#include <atomic>
#include <thread>

// Times the calls of one thread by the wall clock. A call is charged all the time since the last.
class Stopwatch
{
  public:
    void start()
    {
        last_ns = now_ns(CLOCK_MONOTONIC);
    }

    void lap()
    {
        const double before = std::exchange(last_ns, now_ns(CLOCK_MONOTONIC));
        longest_ns = std::max(longest_ns, last_ns - before);
        laps[std::min(static_cast<size_t>((last_ns - before) / step_ns), laps.size() - 1)]++;
    }

    // In milliseconds: the longest call, and the 99.99th percentile.
    void print() const
    {
        size_t left = std::accumulate(laps.begin(), laps.end(), size_t{0}) / 10'000;
        size_t step = laps.size() - 1;
        for (; step > 0 && laps[step] <= left; step--)
            left -= laps[step];
        printf("%g %g ", longest_ns / 1e6, static_cast<double>(step + 1) * step_ns / 1e6);
    }

  private:
    static constexpr double step_ns = 1000;
    std::vector<size_t> laps = std::vector<size_t>(100'000);
    double last_ns = 0, longest_ns = 0;
};

// Runs `work` while a bystander makes and frees blocks, more at a time than a thread cache holds.
template <class Work> void with_bystander(size_t bytes, Work work)
{
    std::atomic<bool> started{false}, done{false};
    Stopwatch watch;
    std::thread bystander([&] {
        pin(1);
        Blocks blocks(3000);
        for (watch.start(); !done; started = true) {
            for (void *&p : blocks)
                p = make_block<Tested::shared>(bytes, 0), watch.lap();
            for (void *p : blocks)
                Tested::shared::deallocate(p, bytes), watch.lap();
        }
    });
    while (!started)
        std::this_thread::yield();
    work();
    done = true;
    bystander.join();
    watch.print();
}

// The machine's own pauses: with both processors busy, whatever else runs must interrupt one.
inline void print_noise(double for_ns)
{
    const double end_ns = now_ns(CLOCK_MONOTONIC) + for_ns;
    const auto spin = [end_ns](Stopwatch &watch) {
        for (watch.start(); now_ns(CLOCK_MONOTONIC) < end_ns;)
            watch.lap();
    };
    Stopwatch own, others;
    std::thread other([&] { pin(1), spin(others); });
    spin(own);
    other.join();
    others.print();
}

// Prints two figures each for: allocating, the bystander and the thread that frees, the bystander
// of a trim, and a thread that only reads the clock for as long as the frees took.
inline void pauses(size_t megabytes)
{
    constexpr size_t bytes = 64;
    Blocks blocks(megabytes * 1'000'000 / bytes);
    Stopwatch allocating, freeing;
    allocating.start();
    for (void *&p : blocks)
        p = make_block<Tested::shared>(bytes, 0), allocating.lap();
    allocating.print();
    std::shuffle(blocks.begin(), blocks.end(), std::mt19937(1));
    const double start_ns = now_ns(CLOCK_MONOTONIC);
    with_bystander(bytes, [&] {
        freeing.start();
        for (void *p : blocks)
            Tested::shared::deallocate(p, bytes), freeing.lap();
    });
    const double frees_ns = now_ns(CLOCK_MONOTONIC) - start_ns;
    freeing.print();
    with_bystander(bytes, [] { Tested::shared::trim(); });
    print_noise(frees_ns);
    puts("");
}

#endif
