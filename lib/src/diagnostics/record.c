/* SGI_RECORD=file writes the successful calls of all threads and pools as one trace.
 *
 * Each line is one write, so a crash loses nothing. The file is locked before it is emptied, so a
 * second process leaves it alone, and a forked child stops recording. */
#include "record.h"

#include "../base/fork.h"
#include "../base/say.h"
#include "../base/settings.h"
#include "../base/table.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

struct naming {
    struct node node;
    size_t name;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool started;
static int trace_file = -1;
static bool is_regular;
static off_t whole_bytes; /* of the file, in whole lines */
static struct rlimit size_limit;
static struct table names = {.entry_bytes = sizeof(struct naming)};
static size_t last_name;
static atomic_bool owes_a_word; /* in a child, of a parent that had nothing to record */

static void stop_recording(void)
{
    if (trace_file >= 0)
        close(trace_file);
    trace_file = -1;
}

static void give_up(const char *reason)
{
    const char *const path = sgi_setting("SGI_RECORD");
    sgi_say("not recording to %.300s: %s", path != NULL ? path : "SGI_RECORD", reason);
    stop_recording();
}

/* A pipe that has lost its reader would end the program with a signal. */
static ssize_t write_to_pipe(const char *line, size_t length)
{
    sigset_t broken_pipe, before;
    sigemptyset(&broken_pipe);
    sigaddset(&broken_pipe, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &broken_pipe, &before);
    const ssize_t written = write(trace_file, line, length);
    if (written < 0 && errno == EPIPE)
        sigtimedwait(&broken_pipe, NULL, &(struct timespec){0});
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return written;
}

/* So would a file that passes its size limit. */
static ssize_t write_to_file(const char *line, size_t length)
{
    if (size_limit.rlim_cur == RLIM_INFINITY ||
        (uint64_t)whole_bytes + length <= size_limit.rlim_cur)
        return write(trace_file, line, length);
    errno = EFBIG;
    return -1;
}

static void write_line(const char *line, int length)
{
    ssize_t written;
    do
        written = (is_regular ? write_to_file : write_to_pipe)(line, (size_t)length);
    while (written < 0 && errno == EINTR);
    if (written == length) {
        whole_bytes += length;
        return;
    }
    /* Half a line could read as another operation. */
    const int error = written < 0 || ftruncate(trace_file, whole_bytes) != 0 ? errno : ENOSPC;
    give_up(strerror(error));
}

/* Out of the way: the program may close low descriptors and expect their numbers for itself. */
static int open_high(const char *path)
{
    enum { HIGH = 200 };
    const int low = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    const int high = low >= 0 ? fcntl(low, F_DUPFD_CLOEXEC, HIGH) : -1;
    if (high < 0)
        return low;
    close(low);
    return high;
}

/* NULL, or why not. */
static const char *claim(const char *path)
{
    struct stat status;
    trace_file = open_high(path);
    if (trace_file < 0 || fstat(trace_file, &status) != 0 ||
        getrlimit(RLIMIT_FSIZE, &size_limit) != 0)
        return strerror(errno);
    if (flock(trace_file, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return "another process is recording there";
    is_regular = S_ISREG(status.st_mode);
    return is_regular && ftruncate(trace_file, 0) != 0 ? strerror(errno) : NULL;
}

static void start(void)
{
    static const char header[] = "sgi-trace 1\n";
    const char *const path = sgi_setting("SGI_RECORD");
    if (path == NULL)
        return;
    const int saved_errno = errno;
    const char *const trouble = claim(path);
    if (trouble != NULL)
        give_up(trouble);
    else
        write_line(header, sizeof header - 1);
    started = trace_file >= 0;
    errno = saved_errno;
}

bool sgi_recording(void)
{
    static _Atomic pid_t once;
    run_once(&once, start);
    return started;
}

static void stop_in_child(void)
{
    owes_a_word = started && last_name == 0;
    started = false;
    stop_recording();
}

/* Early, so that a child cannot claim the file before its parent has made a call. */
AT_START static void claim_file(void)
{
    if (sgi_recording())
        sgi_on_fork(stop_in_child);
}

/* An empty trace would pass for that of a program which does not allocate. */
AT_EXIT static void admit_empty_trace(void)
{
    if (trace_file >= 0 && last_name == 0)
        sgi_say("recorded nothing: this process made no call, and its children are not recorded");
}

static bool is_recording(void)
{
    notice_fork();
    return started;
}

/* What a recorded call must not disturb. A write is a point where a thread can be cancelled. */
struct caller {
    int error, cancel_state;
};

static struct caller enter(void)
{
    struct caller caller = {.error = errno};
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &caller.cancel_state);
    pthread_mutex_lock(&lock);
    return caller;
}

static void leave(struct caller caller)
{
    pthread_mutex_unlock(&lock);
    pthread_setcancelstate(caller.cancel_state, NULL);
    errno = caller.error;
}

/* False if the recording has stopped. */
static bool set_name(const void *p, size_t name)
{
    /* The address still has a name if its pool was destroyed, or another thread is resizing. */
    struct naming *naming = sgi_table_find(&names, key_of((uintptr_t)p));
    if (naming == NULL && (!table_is_full(&names) || sgi_table_grow(&names)))
        naming = sgi_table_add(&names, key_of((uintptr_t)p));
    if (naming != NULL)
        naming->name = name;
    else if (trace_file >= 0)
        give_up(strerror(ENOMEM));
    return trace_file >= 0;
}

enum { LINE_BYTES = 96 };

void sgi_record_allocate(const void *p, size_t bytes, size_t align)
{
    if (!is_recording() && atomic_exchange_explicit(&owes_a_word, false, memory_order_relaxed))
        sgi_say("not recording this forked child, and its parent has made no call so far");
    if (!started)
        return;
    const struct caller caller = enter();
    char line[LINE_BYTES];
    const size_t name = ++last_name;
    const int length =
        align == 1 ? snprintf(line, sizeof line, "alloc b%zu %zu\n", name, bytes)
                   : snprintf(line, sizeof line, "aligned b%zu %zu %zu\n", name, bytes, align);
    if (set_name(p, name))
        write_line(line, length);
    leave(caller);
}

void sgi_record_deallocate(const void *p)
{
    if (!is_recording())
        return;
    const struct caller caller = enter();
    struct naming *const naming = sgi_table_find(&names, key_of((uintptr_t)p));
    if (naming != NULL && trace_file >= 0) {
        char line[LINE_BYTES];
        write_line(line, snprintf(line, sizeof line, "free b%zu\n", naming->name));
        sgi_table_remove(&names, naming);
    }
    leave(caller);
}

size_t sgi_record_name_of(const void *p)
{
    if (!is_recording())
        return 0;
    const struct caller caller = enter();
    const struct naming *const naming = sgi_table_find(&names, key_of((uintptr_t)p));
    const size_t name = naming != NULL ? naming->name : 0;
    leave(caller);
    return name;
}

void sgi_record_reallocate(size_t name, uintptr_t old_address, const void *p, size_t bytes)
{
    if (!is_recording() || name == 0)
        return;
    const struct caller caller = enter();
    struct naming *const old = sgi_table_find(&names, key_of(old_address));
    if (old != NULL && old->name == name)
        sgi_table_remove(&names, old);
    char line[LINE_BYTES];
    if (set_name(p, name))
        write_line(line, snprintf(line, sizeof line, "realloc b%zu %zu\n", name, bytes));
    leave(caller);
}
