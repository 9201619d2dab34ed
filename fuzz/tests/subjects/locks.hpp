// Each way in which allocators build a lock. All are sound, unless a fault is named.
#ifndef FUZZ_TESTS_LOCKS_HPP
#define FUZZ_TESTS_LOCKS_HPP

#include "fault.h"

#include <atomic>
#include <condition_variable>
#include <linux/futex.h>
#include <mutex>
#include <pthread.h>
#include <semaphore.h>
#include <sys/syscall.h>
#include <thread>
#include <unistd.h>

// clang-format off
struct posix_mutex {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    void lock() { pthread_mutex_lock(&mutex); }
    void unlock() { pthread_mutex_unlock(&mutex); }
};

struct recursive_mutex {
    std::recursive_mutex mutex;
    void lock() { mutex.lock(), mutex.lock(); }
    void unlock() { mutex.unlock(), mutex.unlock(); }
};

struct timed_mutex : std::timed_mutex {
    void lock() { while (!try_lock_until(std::chrono::system_clock::now() + std::chrono::seconds(1))) {} }
};

struct posix_spin_lock {
    pthread_spinlock_t spin;
    posix_spin_lock() { pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE); }
    void lock() { pthread_spin_lock(&spin); }
    void unlock() { pthread_spin_unlock(&spin); }
};

struct semaphore {
    sem_t count;
    semaphore() { sem_init(&count, 0, 1); }
    void lock() { while (sem_wait(&count) != 0) {} }
    void unlock() { sem_post(&count); }
};

// Its waits are made inside the C++ library, which has no sanitizer.
struct condition_lock {
    std::mutex mutex;
    std::condition_variable released;
    bool held = false;
    void lock()
    {
        std::unique_lock guard(mutex);
        released.wait(guard, [this] { return !held; });
        held = true;
    }
    void unlock()
    {
        const std::lock_guard guard(mutex);
        held = false;
        released.notify_one();
    }
};

template <class T> struct spin_lock {
    std::atomic<T> held{0};
    void lock()
    {
        while (held.exchange(1, std::memory_order_acquire) != 0)
            if (fault("yield"))
                std::this_thread::yield();
            else if (fault("sleep"))
                usleep(100);
    }
    void unlock() { held.store(0, fault("relaxed-unlock") ? std::memory_order_relaxed : std::memory_order_release); }
};

#ifdef __x86_64__
#define WIDE_ATOMICS __attribute__((target("cx16")))
#else
#define WIDE_ATOMICS
#endif

template <class T> struct sync_lock {
    T held = 0;
    WIDE_ATOMICS void lock() { while (!__sync_bool_compare_and_swap(&held, 0, 1)) {} }
    WIDE_ATOMICS void unlock() { __sync_val_compare_and_swap(&held, 1, 0); }
};

// Test and test-and-set, as it was written before C11. The inner loop has no atomic operation.
struct volatile_lock {
    volatile int held = 0;
    void lock() { while (__sync_lock_test_and_set(&held, 1) != 0) while (held != 0) {} }
    void unlock() { __sync_lock_release(&held); }
};

struct ticket_lock {
    std::atomic<unsigned short> next{0}, served{0};
    void lock() { for (const unsigned short mine = next++; served != mine;) {} }
    void unlock() { served++; }
};

struct fence_lock {
    std::atomic<bool> held{false};
    void lock()
    {
        while (held.exchange(true, std::memory_order_relaxed)) {}
        std::atomic_thread_fence(std::memory_order_acquire);
    }
    void unlock()
    {
        std::atomic_thread_fence(std::memory_order_release);
        held.store(false, std::memory_order_relaxed);
    }
};

// Its fence comes long after the read that it orders.
struct late_fence_lock {
    std::atomic<bool> held{false}, others[40] = {};
    void lock()
    {
        while (held.exchange(true, std::memory_order_relaxed)) {}
        for (const auto &other : others)
            other.load(std::memory_order_relaxed);
        std::atomic_thread_fence(std::memory_order_acquire);
    }
    void unlock() { held.store(false, std::memory_order_release); }
};

struct futex_lock {
    enum { FREE, HELD, CONTENDED };
    std::atomic<int> state{FREE};
    void lock()
    {
        if (int seen = FREE; !state.compare_exchange_strong(seen, HELD))
            for (int next = CONTENDED; state.exchange(next) != FREE; next = fault("forgets-waiters") ? HELD : next)
                syscall(SYS_futex, &state, FUTEX_WAIT_PRIVATE, CONTENDED, nullptr, nullptr, 0);
    }
    void unlock()
    {
        if (state.exchange(FREE) == CONTENDED)
            syscall(SYS_futex, &state, FUTEX_WAKE_PRIVATE, 1, nullptr, nullptr, 0);
    }
};

// No sanitizer sees this one, so a build that holds it is not checked for data races.
#if defined(ASSEMBLY) && defined(__x86_64__)
struct assembly_lock {
    int held = 0;
    int exchange(int value)
    {
        __asm__ volatile("xchg %0, %1" : "+r"(value), "+m"(held) : : "memory");
        return value;
    }
    void lock() { while (exchange(1) != 0) __asm__ volatile("pause"); }
    void unlock() { exchange(0); }
};
#else
using assembly_lock = spin_lock<int>;
#endif
// clang-format on

#endif
