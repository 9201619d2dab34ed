/* The parent's side. See runner.h. */
#include "runner.h"

#include "hang.h"
#include "output.h"
#include "worker.h"

#include <poll.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    TRACES_IN_A_LIFE = 10000,
    QUICK_MS = 100,
    KNOWN_HANG_MS = 500,
    EXPLAINING_MS = 30000,
    LARGE_BYTES = 128 << 20,
    OUTPUT_BYTES = 1 << 20
};

static struct worker_record *record;
static int record_file, output_file, socket_file;
static pid_t worker, owner;
static size_t traces_run, race_to_show;
static bool is_isolated;

void *shared_memory(size_t bytes)
{
    void *const p = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    return or_die(p != MAP_FAILED ? p : NULL);
}

/* ---- The worker's life ---- */

static void start(enum isolation isolation)
{
    int ends[2];
    if (owner != getpid()) { /* a lane of a replay needs its own */
        owner = getpid();
        record_file = memfd_create("record", 0);
        output_file = memfd_create("output", 0);
        insist(output_file < 0 || ftruncate(record_file, sizeof *record) != 0 ? errno : 0,
               "share memory with a worker");
        record = record_map(record_file);
        progress = &record->progress;
        stacks_follow(&record->layout);
    }
    *record = (struct worker_record){0};
    lseek(output_file, 0, SEEK_SET);
    fflush(NULL);
    insist(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0 || (worker = fork()) < 0 ? errno : 0,
           "start a worker");
    close(ends[worker != 0]);
    if (worker == 0)
        worker_start((int[]){ends[1], record_file, output_file}, isolation);
    socket_file = ends[0];
    traces_run = 0;
    is_isolated = isolation != ANY_PROCESS;
}

/* Returns its status. Without the signal it exits when it finds the socket closed. */
static int stop(bool kills)
{
    int status = 0;
    if (worker == 0)
        return status;
    if (kills)
        kill(worker, SIGKILL);
    close(socket_file);
    while (waitpid(worker, &status, 0) < 0 && errno == EINTR)
        continue;
    worker = 0;
    return status;
}

bool runner_stop(void)
{
    return stop(!runner.checks_exit) == 0 || !runner.checks_exit;
}

/* ---- Its output ---- */

void runner_print_output(FILE *out)
{
    static char text[OUTPUT_BYTES];
    const off_t end = lseek(output_file, 0, SEEK_CUR);
    const off_t start = end < OUTPUT_BYTES ? 0 : end - OUTPUT_BYTES + 1;
    const ssize_t bytes = pread(output_file, text, (size_t)(end - start), start);
    text[bytes > 0 ? bytes : 0] = '\0';
    output_show(out, text, start == 0 ? race_to_show : SIZE_MAX);
}

/* ---- A run ---- */

static void send_order(const struct trace *trace, unsigned flags)
{
    struct order order;
    memset(&order, 0, sizeof order); /* Valgrind checks the padding too */
    order.count = trace->count, order.names = trace->names, order.flags = flags;
    struct iovec parts[] = {{&order, sizeof order},
                            {trace->ops, trace->count * sizeof *trace->ops}};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = LENGTH(parts)};
    for (ssize_t sent; parts[0].iov_len + parts[1].iov_len != 0;) {
        if ((sent = sendmsg(socket_file, &message, MSG_NOSIGNAL)) < 0 && errno != EINTR)
            return; /* it is dead, and the caller will see why */
        for (size_t i = 0, part; i < LENGTH(parts) && sent > 0; i++, sent -= (ssize_t)part) {
            parts[i].iov_len -= part = least_of((size_t)sent, parts[i].iov_len);
            parts[i].iov_base = (char *)parts[i].iov_base + part;
        }
    }
}

static void judge_death(bool hangs, int status)
{
    char message[64];
    if (record->is_in_trouble) {
        runner_print_output(stderr);
        exit(STATUS_TROUBLE);
    }
    if (WIFEXITED(status))
        snprintf(message, sizeof message, "the process ended with status %d", WEXITSTATUS(status));
    else
        snprintf(message, sizeof message, "the process got signal %d", WTERMSIG(status));
    if (hangs)
        failure_note(&progress->failure, "hang", "a call did not return");
    else if (record->warnings.count == 0 && !progress->is_refused)
        failure_note(&progress->failure, "crash", message);
}

/* A hosted subject's upstream grants whatever the kernel does. */
static bool may_fill_memory(const struct trace *trace)
{
    for (size_t i = 0; i < trace->count && runner.select != NULL; i++)
        if (op_demand(&trace->ops[i]).bytes_each > LARGE_BYTES)
            return true;
    return false;
}

static struct outcome run_within(const struct trace *trace, unsigned flags, long limit_ms)
{
    const enum isolation isolation = runner.isolation ? runner.isolation(trace) : ANY_PROCESS;
    if (worker != 0 && ((flags & (RUN_FRESH | RUN_EXPLAIN)) || isolation != ANY_PROCESS ||
                        is_isolated || record->is_worn || traces_run >= TRACES_IN_A_LIFE))
        stop(true);
    if (worker == 0)
        start(isolation);
    struct outcome outcome = {.fresh = traces_run++ == 0};
    char answer;
    race_to_show = SIZE_MAX;
    send_order(trace, flags);
    const struct limits limits = {limit_ms, flags & RUN_HASTY, may_fill_memory(trace)};
    const enum answer waited = worker_await(worker, socket_file, limits);
    const bool hangs = waited == HANGS;
    if (waited == FILLS) {
        stop(true);
        dprintf(output_file,
                "cannot run the trace: the subject goes through all of a huge block\n");
        outcome.refused = progress->is_refused = true;
        return outcome;
    }
    outcome.finished = !hangs && read(socket_file, &answer, 1) == 1;
    if (hangs && (flags & RUN_EXPLAIN)) { /* for its stack */
        judge_death(true, 0);
        worker_abort(worker);
        poll(&(struct pollfd){.fd = socket_file, .events = POLLIN}, 1, (int)runner.patience_ms);
    }
    if (!outcome.finished)
        judge_death(hangs, stop(hangs));
    else if ((flags & RUN_TO_EXIT) && !runner_stop())
        failure_note(&progress->failure, "leak", "a tool objected as the process exited");
    else if (flags & RUN_EXPLAIN)
        stop(true);
    outcome.refused = progress->is_refused;
    if (progress->failure.name[0] != '\0')
        outcome.all[outcome.count++] = progress->failure;
    for (size_t i = 0; i < record->warnings.count; i++)
        outcome.all[outcome.count++] = record->warnings.at[i];
    return outcome;
}

const struct failure *failure_in(const struct outcome *outcome, const struct failure *wanted)
{
    for (size_t i = 0; i < outcome->count; i++)
        if (is_same_failure(&outcome->all[i], wanted))
            return &outcome->all[i];
    return NULL;
}

struct outcome run_in_worker(const struct trace *trace, unsigned flags)
{
    return run_within(trace, flags,
                      flags & (RUN_QUICK | RUN_HASTY) ? QUICK_MS : runner.patience_ms);
}

/* To find symbols takes the worker a time that is no hang. A hang has been waited for already. */
struct outcome run_to_explain(const struct trace *trace, const struct failure *expected)
{
    const unsigned flags = RUN_EXPLAIN | (is_named(expected, "leak") ? RUN_TO_EXIT : 0);
    const struct outcome outcome =
        run_within(trace, flags,
                   is_named(expected, "hang") ? KNOWN_HANG_MS : runner.patience_ms + EXPLAINING_MS);
    for (race_to_show = 0; race_to_show < record->warnings.count; race_to_show++)
        if (is_same_failure(&record->warnings.at[race_to_show], expected))
            return outcome;
    race_to_show = 0;
    return outcome;
}
