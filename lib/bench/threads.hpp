// The workloads that run in two threads, each on a processor of its own.
#ifndef BENCH_THREADS_HPP
#define BENCH_THREADS_HPP

#include "blocks.hpp"

#include <semaphore.h>

#include <atomic>
#include <thread>

// Returns when two threads have come.
inline void meet(std::atomic<size_t> &arrivals)
{
    const size_t all = (arrivals++ | 1) + 1;
    while (arrivals < all)
        std::this_thread::yield();
}

// Wall time for an operation of one thread, while the other does as many.
template <class MakeFirst, class MakeSecond>
void in_two_threads(size_t operations, MakeFirst make_first, MakeSecond make_second)
{
    std::atomic<size_t> arrivals{0};
    bool done = false;
    sem_t wake; // between turns, the other thread sleeps
    sem_init(&wake, 0, 0);
    std::thread other([&] {
        pin(1);
        auto second = make_second();
        while (sem_wait(&wake) == 0 && !done) {
            meet(arrivals);
            second.run();
            meet(arrivals);
        }
    });
    auto first = make_first();
    const auto run_both = [&] {
        first.run();
        meet(arrivals);
    };
    take_turns(operations, [&] {
        sem_post(&wake);
        meet(arrivals);
        return Sample{time_ns(run_both, CLOCK_MONOTONIC), first.checksum()};
    });
    done = true;
    sem_post(&wake);
    other.join();
}

inline void two_threads()
{
    using Work = Churn<Tested::shared>;
    in_two_threads(
        Work::steps_a_run, [] { return Work(1); }, [] { return Work(2); });
}

// Blocks travel in parcels, so that the queue costs little beside the allocator.
struct Queue {
    static constexpr size_t bytes = 64, parcel_blocks = 256, parcels_a_run = 512;
    struct Parcel {
        alignas(128) std::atomic<bool> full{false};
        alignas(128) std::array<void *, parcel_blocks> blocks;
    };
    std::array<Parcel, 16> ring;
};

template <bool consumer> struct QueueEnd {
    Queue &queue;
    size_t stamps = 0;

    void run()
    {
        for (size_t i = 0; i < Queue::parcels_a_run; i++) {
            Queue::Parcel &parcel = queue.ring[i % queue.ring.size()];
            while (parcel.full.load(std::memory_order_acquire) != consumer)
                std::this_thread::yield();
            for (void *&p : parcel.blocks) {
                if (consumer) {
                    stamps = add_stamp(stamps, p);
                    Tested::shared::deallocate(p, Queue::bytes);
                } else {
                    p = make_block<Tested::shared>(Queue::bytes, i);
                }
            }
            parcel.full.store(!consumer, std::memory_order_release);
        }
    }

    size_t checksum() const
    {
        return stamps;
    }
};

inline void hand_off()
{
    static Queue queue;
    in_two_threads(
        Queue::parcels_a_run * Queue::parcel_blocks, [] { return QueueEnd<true>{queue}; },
        [] { return QueueEnd<false>{queue}; });
}

#endif
