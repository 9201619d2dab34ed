// Workloads in the shape of programs that run for long: aged heaps, and threads that come and go.
#ifndef BENCH_SERVERS_HPP
#define BENCH_SERVERS_HPP

#include "threads.hpp"

// Leaves a random half of two million blocks live.
template <class A> void age_heap(size_t bytes)
{
    static Blocks blocks(2'000'000);
    for (void *&p : blocks)
        p = make_block<A>(bytes, 0);
    std::shuffle(blocks.begin(), blocks.end(), std::mt19937(1));
    for (size_t i = 0; i < blocks.size() / 2; i++)
        A::deallocate(blocks[i], bytes);
}

inline void lists()
{
    constexpr size_t bytes = 48, nodes = 15'000, count = 8, walks = 4;
    age_heap<Tested>(bytes);
    time_in_turns(count * nodes, [] {
        size_t sum = 0;
        for (size_t list = 0; list < count; list++) {
            Link *const head = build_list<Tested>(nodes, always<bytes>);
            for (size_t walk = 0; walk < walks; walk++, escape(head)) {
                for (const Link *link = head; link != nullptr; link = link->next)
                    sum += link->value;
            }
            sum += drop_list<Tested>(head, always<bytes>);
        }
        return sum;
    });
}

// For in_two_threads: work that returns its own checksum.
template <class Work> struct Job {
    Work work;
    size_t sum = 0;

    void run()
    {
        sum = work();
    }

    size_t checksum() const
    {
        return sum;
    }
};

template <class Work> auto job(Work work)
{
    return [work] { return Job<Work>{work}; };
}

template <class Size> void rebuild(size_t nodes, Size bytes_of)
{
    const auto work = job([=] {
        return drop_list<Tested::shared>(build_list<Tested::shared>(nodes, bytes_of), bytes_of);
    });
    in_two_threads(nodes, work, work);
}

// A chained hash table. A key is inserted if it is absent, and erased if not.
class Strings
{
  public:
    size_t run(size_t steps)
    {
        size_t sum = 0;
        while (steps-- > 0) {
            const size_t key = random() % (2 * buckets.size());
            Entry **place = &buckets[key / 2];
            while (*place != nullptr && memcmp((*place)->text, &key, sizeof key) != 0)
                place = &(*place)->next;
            sum += *place != nullptr ? erase(place) : insert(place, key);
        }
        return sum;
    }

  private:
    struct Entry {
        Entry *next;
        void *text;
        size_t bytes;
    };

    size_t insert(Entry **place, size_t key)
    {
        const size_t bytes = sizeof key + random() % 100;
        void *const text =
            memcpy(memset(Tested::allocate(bytes), 'x', opaque(bytes)), &key, sizeof key);
        *place = new (Tested::allocate(sizeof(Entry))) Entry{nullptr, text, bytes};
        return 0;
    }

    static size_t erase(Entry **place)
    {
        const Entry entry = **place;
        Tested::deallocate(entry.text, entry.bytes);
        Tested::deallocate(std::exchange(*place, entry.next), sizeof entry);
        return entry.bytes;
    }

    std::vector<Entry *> buckets = std::vector<Entry *>(200'000);
    std::minstd_rand random{1};
};

inline void strings()
{
    constexpr size_t steps = 1 << 16;
    Strings table;
    table.run(30 * steps);
    time_in_turns(steps, [&] { return table.run(steps); });
}

// Wall time for new threads, shared out between two processors, to do `work(n)` each.
template <class Work> double in_new_threads(size_t count, Work work)
{
    const auto run_all = [&] {
        std::vector<std::thread> threads;
        threads.reserve(count);
        for (size_t n = 0; n < count; n++)
            threads.emplace_back([&work, n] { pin(static_cast<int>(n % 2)), work(n); });
        for (std::thread &thread : threads)
            thread.join();
    };
    return time_ns(run_all, CLOCK_MONOTONIC);
}

// With sizes up to 1,000, this has the shape of Larson and Krishnan's server simulation.
inline void inherit(size_t most_bytes)
{
    using Work = Churn<Tested::shared>;
    std::vector<Work> heaps;
    for (unsigned seed = 0; seed < 8; seed++)
        heaps.emplace_back(seed, most_bytes, most_bytes);
    size_t generation = 0;
    take_turns(heaps.size() * Work::steps_a_run, [&] {
        generation++;
        const auto work = [&](size_t n) { heaps[(n + generation) % heaps.size()].run(); };
        return Sample{in_new_threads(heaps.size(), work), heaps[0].checksum()};
    });
}

// Two threads each start a thread for one request after another.
inline void requests()
{
    constexpr size_t count = 50, nodes = 1000;
    const auto work = job([] {
        size_t sum = 0;
        const auto serve = [&] {
            sum += drop_list<Tested::shared>(build_list<Tested::shared>(nodes, mixed), mixed);
        };
        for (size_t request = 0; request < count; request++)
            std::thread(serve).join();
        return sum;
    });
    in_two_threads(count * nodes, work, work);
}

inline void aged_hand_off()
{
    age_heap<Tested::shared>(Queue::bytes);
    hand_off();
}

// Each thread frees one of two neighbouring blocks, and then keeps making and writing its own.
inline void neighbours()
{
    constexpr size_t bytes = 8, count = 2000, writes = 500;
    take_turns(count, [] {
        void *const given[] = {make_block<Tested::shared>(bytes, 0),
                               make_block<Tested::shared>(bytes, 0)};
        const auto work = [&](size_t n) {
            Tested::shared::deallocate(given[n], bytes);
            for (size_t i = 0; i < count; i++) {
                void *const p = make_block<Tested::shared>(bytes, i);
                for (size_t write = 0; write < writes; write++, escape(p))
                    ++static_cast<unsigned char *>(p)[write % bytes];
                Tested::shared::deallocate(p, bytes);
            }
        };
        return Sample{in_new_threads(2, work), 0};
    });
}

#endif
