// Free lists over malloc, with a lock for each size class and one for the list of chunks, taken in
// that order. It sets itself up on first use. Variants pick the kind of lock and of set-up.
#include "locks.hpp"

#include <cstdint>
#include <new>
#include <sgi/subject.h>
#include <shared_mutex>

namespace
{

constexpr size_t STEP = 32, CLASSES = 4, BLOCKS = 8, CHUNKS = CLASSES;

struct node {
    node *next;
};

node *lists[CLASSES + 1]; // the last is that of the chunks
size_t frees[CLASSES];
void (*lock)(size_t), (*unlock)(size_t), (*lock_shared)(size_t), (*unlock_shared)(size_t);

void push(size_t list, void *p)
{
    lists[list] = new (p) node{lists[list]};
}

bool refill(size_t size_class)
{
    const size_t bytes = (size_class + 1) * STEP;
    char *const chunk = static_cast<char *>(malloc(STEP + BLOCKS * bytes));
    if (chunk == nullptr)
        return false;
    const bool is_locked = !fault("refill-unlocked");
    if (is_locked)
        lock(CHUNKS);
    push(CHUNKS, chunk);
    if (is_locked)
        unlock(CHUNKS);
    for (size_t i = 0; i < BLOCKS; i++)
        push(size_class, chunk + STEP + i * bytes);
    return true;
}

// It takes the locks, so a second run is no data race. It forgets the chunks of the first.
bool set_up()
{
    lock(0);
    lock(CHUNKS);
    lists[0] = lists[CHUNKS] = nullptr;
    unlock(CHUNKS);
    const bool has_chunk = refill(0);
    unlock(0);
    return has_chunk;
}

// After an exception, the language lets the next caller try again.
bool set_up_or_throw()
{
    return set_up() ? true : throw std::bad_alloc();
}

bool set_up_by_state()
{
    enum { NEW, BUSY, READY };
    static std::atomic<int> state;
    for (int seen = state; seen != READY; seen = state) {
        if (seen == NEW && (fault("sets-up-twice") || state.compare_exchange_strong(seen, BUSY))) {
            const bool is_ready = set_up();
            state = is_ready ? READY : NEW;
            return is_ready;
        }
        while (fault("waits-for-ready") ? state != READY : state == BUSY)
            std::this_thread::yield();
    }
    return true;
}

bool is_set_up()
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    static std::once_flag flag;
    if (fault("guarded-static")) {
        static const bool is_ready = set_up_or_throw();
        return is_ready;
    }
    if (fault("call-once"))
        std::call_once(flag, fault("throws") ? set_up_or_throw : set_up);
    else if (fault("pthread-once"))
        pthread_once(&once, [] { set_up(); });
    else
        return set_up_by_state();
    return true;
}

void *allocate(size_t bytes)
{
    if (!is_set_up())
        return nullptr;
    const size_t size_class = (bytes - 1) / STEP;
    lock(size_class);
    if (lists[size_class] == nullptr && !refill(size_class)) {
        if (!fault("keeps-lock"))
            unlock(size_class);
        return nullptr;
    }
    node *const block = lists[size_class];
    lists[size_class] = block->next;
    unlock(size_class);
    return block;
}

void deallocate(void *p, size_t bytes)
{
    const size_t size_class = (bytes - 1) / STEP;
    lock(size_class);
    push(size_class, p);
    if (!fault("counts-unlocked"))
        frees[size_class]++;
    unlock(size_class);
    if (fault("counts-unlocked"))
        frees[size_class]++;
}

// A self-check: free blocks need a chunk to lie in.
void maintain(size_t choice)
{
    const size_t size_class = choice % CLASSES;
    lock_shared(fault("lock-order") ? CHUNKS : size_class);
    lock_shared(fault("lock-order") ? size_class : CHUNKS);
    if (frees[size_class] != 0 && lists[CHUNKS] == nullptr)
        abort();
    unlock_shared(CHUNKS);
    unlock_shared(size_class);
}

void destroy()
{
    for (node *next; lists[CHUNKS] != nullptr; lists[CHUNKS] = next) {
        next = lists[CHUNKS]->next;
        free(lists[CHUNKS]);
    }
}

template <class Lock> void use_if(bool is_wanted)
{
    static Lock locks[CLASSES + 1];
    if (!is_wanted)
        return;
    lock_shared = lock = [](size_t i) { locks[i].lock(); };
    unlock_shared = unlock = [](size_t i) { locks[i].unlock(); };
    if constexpr (std::is_same_v<Lock, std::shared_mutex>) {
        lock_shared = [](size_t i) { locks[i].lock_shared(); };
        unlock_shared = [](size_t i) { locks[i].unlock_shared(); };
    }
}

} // namespace

void sgi_describe(sgi_subject *subject)
{
    use_if<posix_mutex>(true);
    use_if<std::mutex>(fault("std-mutex"));
    use_if<recursive_mutex>(fault("recursive"));
    use_if<timed_mutex>(fault("timed"));
    use_if<std::shared_mutex>(fault("rwlock"));
    use_if<posix_spin_lock>(fault("pthread-spin"));
    use_if<semaphore>(fault("semaphore"));
    use_if<condition_lock>(fault("condition"));
    use_if<spin_lock<uint8_t>>(fault("spin-1"));
    use_if<spin_lock<uint16_t>>(fault("spin-2"));
    use_if<spin_lock<uint32_t>>(fault("spin-4"));
    use_if<spin_lock<uint64_t>>(fault("spin-8"));
    use_if<sync_lock<uint8_t>>(fault("sync-1"));
    use_if<sync_lock<uint16_t>>(fault("sync-2"));
    use_if<sync_lock<uint32_t>>(fault("sync-4"));
    use_if<sync_lock<uint64_t>>(fault("sync-8"));
    use_if<sync_lock<__uint128_t>>(fault("sync-16"));
    use_if<volatile_lock>(fault("volatile"));
    use_if<ticket_lock>(fault("ticket"));
    use_if<fence_lock>(fault("fences"));
    use_if<late_fence_lock>(fault("late-fence"));
    use_if<futex_lock>(fault("futex"));
    use_if<assembly_lock>(fault("assembly"));
    subject->allocate = allocate;
    subject->deallocate = deallocate;
    subject->maintain = maintain;
    subject->destroy = destroy;
    subject->max_bytes = CLASSES * STEP;
    subject->threads = true;
}
