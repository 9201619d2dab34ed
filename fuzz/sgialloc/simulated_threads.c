/* See simulated_threads.h. That state is the pointer to the bins, and the value of one key. */
#include "simulated_threads.h"

#include "locks.h"

static struct locals {
    struct sgi_impl_bin *bins; /* NULL: as in a new thread */
    void *value;
} kept[MOST_THREADS + 1];

static pthread_key_t key;
static void (*destructor)(void *value);

WRAPPED(int, pthread_key_create, pthread_key_t *made, void (*at_exit)(void *value))
{
    if (at_exit != NULL && at_exit == destructor) { /* after library_reset */
        *made = key;
        return 0;
    }
    const int error = __real_pthread_key_create(made, at_exit);
    const bool from_library = callback_begin();
    if (from_library && error == 0) {
        key = *made;
        destructor = at_exit;
    }
    callback_end(from_library);
    return error;
}

/* The real thread has made no call of its own, so its state is that of a new one. */
static void swap(size_t thread)
{
    const struct locals other = kept[thread];
    kept[thread] = (struct locals){sgi_impl_all_bins, destructor ? pthread_getspecific(key) : NULL};
    if (other.bins != NULL)
        sgi_impl_all_bins = other.bins;
    if (destructor != NULL)
        pthread_setspecific(key, other.value);
}

static bool end(size_t thread, void (*last_work)(void))
{
    void *const value = kept[thread].value;
    kept[thread].value = NULL;
    if (value != NULL) {
        swap(thread);
        destructor(value);
        if (last_work != NULL)
            last_work();
        swap(thread);
    }
    kept[thread].bins = NULL;
    return value != NULL;
}

const struct simulation simulation = {swap, end};
