// Blocks of one size, in a cache for each thread, over a central free list. One thread at a time
// refills that list, with the lock released, while the others wait. A thread's cache is flushed by
// the destructor of a key, or of a "thread-local" object, or by the adapter's "hooks".
#include "fault.h"

#include <memory>
#include <new>
#include <pthread.h>
#include <sgi/subject.h>
#include <unistd.h>

namespace
{

constexpr size_t BYTES = 512, BATCH = 16;

struct node {
    node *next;
};

struct list {
    node *first;
    size_t count;
};

void push(list &to, void *p)
{
    to = {new (p) node{to.first}, to.count + 1};
}

void *pop(list &from)
{
    node *const block = from.first;
    from = {block->next, from.count - 1}; // NOLINT(clang-analyzer-core.NullDereference): a fault
    return block;
}

void move(list &from, list &to, size_t most)
{
    for (; most != 0 && from.count != 0; most--)
        push(to, pop(from));
}

// ---- The central list ----

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t refilled = PTHREAD_COND_INITIALIZER, wanted = PTHREAD_COND_INITIALIZER;
list central, returned, chunks; // `returned` joins `central` in the background, or when needed
bool is_refilling;

void lock()
{
    pthread_mutex_lock(&mutex);
}

void unlock()
{
    pthread_mutex_unlock(&mutex);
}

bool refill()
{
    is_refilling = true;
    unlock();
    char *const chunk = static_cast<char *>(malloc((BATCH + 1) * BYTES));
    lock();
    is_refilling = false;
    if (chunk != nullptr || !fault("failure-wakes-nobody"))
        pthread_cond_broadcast(&refilled);
    for (size_t i = 0; i <= BATCH && chunk != nullptr; i++)
        push(i == 0 ? chunks : central, chunk + i * BYTES);
    return chunk != nullptr;
}

bool has_block()
{
    move(returned, central, BATCH);
    while (central.count == 0 && is_refilling) {
        pthread_cond_wait(&refilled, &mutex);
        if (fault("trusts-the-refill"))
            return true;
    }
    return central.count != 0 || refill();
}

// ---- A background thread, started "in-create", "lazily" or "before-main" ----

pthread_t background;
bool is_started, is_stopping;

void *work(void *)
{
    lock();
    const std::unique_ptr<pthread_mutex_t, int (*)(pthread_mutex_t *)> held(&mutex,
                                                                            pthread_mutex_unlock);
    while (!is_stopping) {
        move(returned, central, returned.count);
        if (fault("before-main"))
            unlock(), usleep(1000), lock();
        else
            pthread_cond_wait(&wanted, &mutex);
    }
    return nullptr;
}

void start_background()
{
    is_started = is_started || pthread_create(&background, nullptr, work, nullptr) == 0;
}

__attribute__((constructor)) void before_main()
{
    if (fault("before-main") && pthread_atfork(lock, unlock, unlock) == 0)
        start_background();
}

void stop_background()
{
    lock();
    is_stopping = !fault("cancels");
    is_stopping ? pthread_cond_signal(&wanted) : pthread_cancel(background);
    unlock();
    pthread_join(background, nullptr);
    is_started = is_stopping = false;
}

// ---- The caches ----

pthread_key_t key;
thread_local list *cache;
thread_local bool has_ended; // later calls go straight to the central list

void give_back(list &blocks, size_t most)
{
    lock();
    move(blocks, returned, most);
    pthread_cond_signal(&wanted);
    unlock();
}

void end_thread()
{
    if (has_ended || cache == nullptr)
        return;
    has_ended = true;
    if (!fault("cache-lost"))
        give_back(*cache, cache->count);
    free(cache);
    if (!fault("cache-dangles"))
        cache = nullptr;
}

void start_thread()
{
    cache = static_cast<list *>(calloc(1, sizeof *cache));
}

struct guard {
    ~guard()
    {
        end_thread();
    }
};

// An object that is first used in the destructor of a key is never destroyed, so the key is set
// too.
list *own_cache()
{
    if (cache != nullptr || has_ended || fault("hooks"))
        return cache;
    start_thread();
    pthread_setspecific(key, cache);
    if (fault("thread-local"))
        thread_local const guard flusher;
    return cache;
}

void *allocate(size_t)
{
    list *const own = own_cache();
    if (own != nullptr && own->count != 0)
        return pop(*own);
    lock();
    if (fault("lazily"))
        start_background();
    void *const block = has_block() ? pop(central) : nullptr;
    if (own != nullptr)
        move(central, *own, BATCH / 2);
    unlock();
    return block;
}

void deallocate(void *p, size_t)
{
    list single{}, *const own = own_cache();
    push(own != nullptr ? *own : single, p);
    if (own == nullptr)
        give_back(single, 1);
    else if (own->count > 2 * BATCH && !fault("hoards"))
        give_back(*own, BATCH);
}

bool create(void *, size_t)
{
    if (fault("in-create"))
        start_background();
    return true;
}

void destroy()
{
    end_thread();
    cache = nullptr, has_ended = false;
    if (is_started && !fault("before-main"))
        stop_background();
    lock();
    central = returned = {};
    while (chunks.count != 0)
        free(pop(chunks));
    unlock();
}

} // namespace

void sgi_describe(sgi_subject *subject)
{
    pthread_key_create(&key, [](void *) { end_thread(); });
    subject->create = create;
    subject->destroy = destroy;
    subject->allocate = allocate;
    subject->deallocate = deallocate;
    subject->max_bytes = BYTES;
    subject->threads = true;
    if (fault("hooks")) {
        subject->thread_start = start_thread;
        subject->thread_end = end_thread;
    }
}
