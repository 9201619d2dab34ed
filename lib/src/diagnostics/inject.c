/* SGI_FAIL_AT=N fails the Nth allocating or growing call once; N+ fails it and all later ones.
 * With SGI_FAIL_COUNTER the count is kept in a file, and so is shared among processes. */
#include "inject.h"

#include "../base/fork.h"
#include "../base/say.h"
#include "../base/settings.h"
#include "observer.h"

#include <ctype.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

static struct failure failure;
static struct counter_file own_counter, *counter = &own_counter;

/* ---- Settings ---- */

struct failure sgi_parse_fail_at(const char *value)
{
    if (value == NULL)
        return (struct failure){0, false};
    char *end = NULL;
    errno = 0;
    const unsigned long long n = strtoull(value, &end, 10);
    const bool lasting = *end == '+';
    if (isdigit((unsigned char)*value) && errno == 0 && n != 0 && end[lasting] == '\0')
        return (struct failure){n, lasting};
    sgi_say("ignoring SGI_FAIL_AT=%.40s: expected N or N+, with N from 1 up", value);
    return (struct failure){0, false};
}

void *sgi_map_counter(const char *path, size_t *bytes)
{
    static const struct counter_file fresh = {.mark = COUNTER_MARK};
    if (path == NULL)
        return NULL;
    const int file = open(path, O_RDWR | O_CLOEXEC);
    struct stat status;
    struct counter_file *map = MAP_FAILED;
    if (file >= 0 && fstat(file, &status) == 0 && S_ISREG(status.st_mode)) {
        *bytes = (size_t)status.st_size;
        if (*bytes == 0 && write(file, &fresh, sizeof fresh) == sizeof fresh)
            *bytes = sizeof fresh;
        if (*bytes >= sizeof fresh)
            map = mmap(NULL, *bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    }
    if (file >= 0)
        close(file);
    if (map != MAP_FAILED && map->mark == COUNTER_MARK)
        return map;
    if (map != MAP_FAILED)
        munmap(map, *bytes);
    sgi_say("ignoring SGI_FAIL_COUNTER=%.300s: expected an empty, writable file", path);
    return NULL;
}

static void read_settings(void)
{
    const int saved_errno = errno;
    if (sgi_observer()->start != NULL)
        sgi_observer()->start(tools_track_blocks(tools_present()));
    if (sgi_observer()->count == NULL) {
        size_t bytes = 0;
        failure = sgi_parse_fail_at(sgi_setting("SGI_FAIL_AT"));
        struct counter_file *const file = sgi_map_counter(sgi_setting("SGI_FAIL_COUNTER"), &bytes);
        counter = file != NULL ? file : counter;
    }
    errno = saved_errno;
}

/* Early, since the program may clear its environment before it first allocates. */
AT_START static void start_injecting(void)
{
    static _Atomic pid_t once;
    run_once(&once, read_settings);
}

/* With no call to fail, the file tells how many there are. */
static bool is_counting(void)
{
    return failure.call != 0 || counter != &own_counter;
}

bool sgi_injecting(bool has_full_checks)
{
    start_injecting();
    if (!has_full_checks)
        (void)observer_takes((struct event){.type = EVENT_UNCHECKED_POOL});
    return is_counting() || sgi_observer()->count != NULL;
}

/* ---- Counting ---- */

/* These atomics are relaxed, or a race detector would take them for an order among the threads. */
static atomic_ullong calls_left; /* 0: none is to fail */
static atomic_bool stays_at_one;

void sgi_inject_from_now(unsigned long long call, bool lasting)
{
    mark_unordered(tools_wanting_malloc(), &stays_at_one, sizeof stays_at_one);
    mark_unordered(tools_wanting_malloc(), &calls_left, sizeof calls_left);
    atomic_store_explicit(&stays_at_one, lasting, memory_order_relaxed);
    atomic_store_explicit(&calls_left, call, memory_order_relaxed);
}

static enum fate count_down(void)
{
    unsigned long long left = atomic_load_explicit(&calls_left, memory_order_relaxed);
    while (left != 0) {
        if (left == 1 && atomic_load_explicit(&stays_at_one, memory_order_relaxed))
            return FATE_FAIL_ALWAYS;
        if (atomic_compare_exchange_weak_explicit(&calls_left, &left, left - 1,
                                                  memory_order_relaxed, memory_order_relaxed))
            return left == 1 ? FATE_FAIL_ONCE : FATE_NONE;
    }
    return FATE_NONE;
}

static enum fate count_up(void)
{
    if (!is_counting())
        return FATE_NONE;
    const unsigned long long call =
        atomic_fetch_add_explicit(&counter->calls, 1, memory_order_relaxed) + 1;
    if (failure.lasting)
        return call >= failure.call ? FATE_FAIL_ALWAYS : FATE_NONE;
    return call == failure.call ? FATE_FAIL_ONCE : FATE_NONE;
}

enum fate sgi_inject_fate(void)
{
    const struct observer *const observer = sgi_observer();
    const enum fate chosen = count_down();
    const enum fate counted = observer->count != NULL ? observer->count(CALLER) : count_up();
    return counted > chosen ? counted : chosen;
}
