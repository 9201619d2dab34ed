/* SGI_FAIL_AT=N fails the Nth allocating or growing call once; N+ fails it and all later ones. */
#include "inject.h"

#include "../base/say.h"
#include "../base/settings.h"
#include "../base/stack.h"
#include "../base/tools.h"
#include "sweep_note.h"

#include <ctype.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

static unsigned long long fail_at; /* 0: never */
static bool fail_from_then_on;
static atomic_ullong calls;
static struct sweep_note *note; /* NULL outside a sweep */

static void read_fail_at(const char *value)
{
    char *end = NULL;
    errno = 0;
    const unsigned long long n = strtoull(value, &end, 10);
    fail_from_then_on = *end == '+';
    if (isdigit((unsigned char)*value) && errno == 0 && n != 0 && end[fail_from_then_on] == '\0')
        fail_at = n;
    else
        sgi_say("ignoring SGI_FAIL_AT=%.40s: expected N or N+, with N from 1 up", value);
}

static void map_note(const char *path)
{
    const int file = open(path, O_RDWR | O_CLOEXEC);
    void *map = MAP_FAILED;
    if (file >= 0) {
        if (lseek(file, 0, SEEK_END) == (off_t)sizeof *note)
            map = mmap(NULL, sizeof *note, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        close(file);
    }
    if (map != MAP_FAILED)
        note = map;
    else
        sgi_say("ignoring " SWEEP_NOTE_VARIABLE ": it is not from this version of sgi-oom-sweep");
}

static void read_settings(void)
{
    const int saved_errno = errno;
    const char *const value = sgi_setting("SGI_FAIL_AT");
    const char *const path = sgi_setting(SWEEP_NOTE_VARIABLE);
    if (value != NULL)
        read_fail_at(value);
    if (path != NULL)
        map_note(path);
    errno = saved_errno;
}

bool sgi_injecting(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, read_settings);
    return fail_at != 0 || note != NULL;
}

/* A sanitizer exits with an ordinary status, and its report may go to a file. */
static void note_death(void)
{
    note->sanitizer_ended = true;
}

/* Early, since the program may clear its environment before it first allocates. */
AT_START static void start_injecting(void)
{
    const bool asked =
        sgi_setting("SGI_FAIL_AT") != NULL || sgi_setting(SWEEP_NOTE_VARIABLE) != NULL;
    if (asked && sgi_injecting() && note != NULL)
        tools_before_death(note_death);
}

AT_EXIT static void stop_injecting(void)
{
    if (note != NULL && sgi_may_be_unloaded())
        tools_before_death(NULL);
}

static void note_failure(const void *return_address)
{
    struct stack stack;
    sgi_stack_unwind(&stack, return_address);
    char *line = note->where;
    for (size_t i = 0; i < stack.count; i++) {
        const size_t room = (size_t)(note->where + sizeof note->where - line);
        if (room <= 2 || !sgi_stack_format(stack.frames[i], line, room - 1))
            break;
        line += strlen(line);
        *line++ = '\n';
    }
}

static void note_call(unsigned long long call, const void *return_address)
{
    unsigned long long most = note->calls;
    while (most < call && !atomic_compare_exchange_weak(&note->calls, &most, call))
        continue;
    if (call == fail_at && !atomic_exchange(&note->failed, true))
        note_failure(return_address);
}

/* These atomics are relaxed, or a race detector would take them for an order among the threads. */
static atomic_ullong calls_left; /* 0: none is to fail */
static atomic_bool stays_at_one;

void sgi_inject_from_now(unsigned long long call, bool lasting)
{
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

enum fate sgi_inject_fate(void)
{
    const enum fate chosen = count_down();
    if (fail_at == 0 && note == NULL)
        return chosen;
    const unsigned long long call = atomic_fetch_add_explicit(&calls, 1, memory_order_relaxed) + 1;
    if (note != NULL)
        note_call(call, __builtin_return_address(0));
    if (fail_at == 0 || call < fail_at || chosen == FATE_FAIL_ALWAYS)
        return chosen;
    if (fail_from_then_on)
        return FATE_FAIL_ALWAYS;
    return call == fail_at ? FATE_FAIL_ONCE : chosen;
}
