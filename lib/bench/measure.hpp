// What the benchmark programs share: clocks, and their side of the exchange with compare.py.
#ifndef BENCH_MEASURE_HPP
#define BENCH_MEASURE_HPP

#include <sched.h>

#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <map>
#include <string>

// The compiler must assume that the memory behind `p` is read and written here.
inline void escape(const void *p)
{
    __asm__ volatile("" : : "r"(p) : "memory");
}

// Hides a length, so that the compiler calls the C library as it must for ours.
inline size_t opaque(size_t value)
{
    __asm__("" : "+r"(value));
    return value;
}

inline void require(bool condition, const char *what)
{
    if (condition)
        return;
    fprintf(stderr, "bench: %s\n", what);
    exit(1);
}

inline double now_ns(clockid_t clock)
{
    timespec now{};
    clock_gettime(clock, &now);
    return static_cast<double>(now.tv_sec) * 1e9 + static_cast<double>(now.tv_nsec);
}

// Processor time, the kernel's included, is less disturbed by other programs than the wall clock.
template <class Work> double time_ns(Work work, clockid_t clock = CLOCK_PROCESS_CPUTIME_ID)
{
    const double start = now_ns(clock);
    work();
    return now_ns(clock) - start;
}

// Keeps the calling thread on the nth processor that the program may use, or else on the last.
inline void pin(int nth)
{
    static const cpu_set_t allowed = [] {
        cpu_set_t set;
        require(sched_getaffinity(0, sizeof set, &set) == 0, "cannot list the processors");
        return set;
    }();
    cpu_set_t chosen;
    for (size_t cpu = 0; cpu < CPU_SETSIZE && nth >= 0; cpu++) {
        if (CPU_ISSET(cpu, &allowed)) {
            CPU_ZERO(&chosen);
            CPU_SET(cpu, &chosen);
            nth--;
        }
    }
    require(sched_setaffinity(0, sizeof chosen, &chosen) == 0, "cannot choose a processor");
}

struct Sample {
    double figure;
    size_t checksum; // of what the work left in memory, so the same under every allocator
};

enum class Warm { first, not_needed };

// Takes a turn for each line of input. Other programs have run since the last, so a short round
// is run once more beforehand, to warm the processor's caches.
template <class Round> void take_turns(size_t operations, Round round, Warm warm = Warm::first)
{
    for (char line[16]; fgets(line, sizeof line, stdin) != nullptr;) {
        if (warm == Warm::first)
            round();
        const Sample sample = round();
        printf("%g %zu\n", sample.figure / static_cast<double>(operations), sample.checksum);
        fflush(stdout);
    }
}

// For work that returns its own checksum.
template <class Work> void time_in_turns(size_t operations, Work work, Warm warm = Warm::first)
{
    const auto round = [&] {
        size_t checksum = 0;
        return Sample{time_ns([&] { checksum = work(); }), checksum};
    };
    take_turns(operations, round, warm);
}

// Readies the process for the measurement of this name.
template <class Function>
Function *pick(const char *name, const std::map<std::string, Function *> &measurements)
{
    const auto found = measurements.find(name);
    require(found != measurements.end(), "there is no measurement of that name");
    pin(0);
    return found->second;
}

#endif
