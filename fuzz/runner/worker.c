/* The worker's side. See runner.h. */
#include "worker.h"

#include "../interpreter/interpreter.h"
#include "../scheduler/scheduler.h"
#include "../scheduler/tsan.h"
#include "output.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#define FILES_VARIABLE "TRACE_WORKER_FILES"

/* In points of a spin: about a millisecond, and a tenth of a second. */
enum { QUICK_PATIENCE = 1 << 15, FULL_PATIENCE = 1 << 22 };

static struct worker_record *record;
static bool is_done;

struct worker_record *record_map(int file)
{
    void *const p = mmap(NULL, sizeof *record, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    return or_die(p != MAP_FAILED ? p : NULL);
}

/* The C library may call exit for the subject, as err(3) does. */
static void note_exit(void)
{
    if (is_under_test)
        broken("exit", "it ended the program");
    record->is_in_trouble = !is_done;
    if (!is_done)
        _exit(STATUS_TROUBLE);
}

static bool receive(int socket, void *data, size_t bytes)
{
    for (ssize_t got; bytes != 0; bytes -= (size_t)got, data = (char *)data + got)
        if ((got = recv(socket, data, bytes, MSG_WAITALL)) <= 0)
            return false;
    return true;
}

static bool run(const struct trace *trace, unsigned flags)
{
    scheduler.patience = flags & (RUN_QUICK | RUN_HASTY) ? QUICK_PATIENCE : FULL_PATIENCE;
    tsan_is_muted = (flags & RUN_NO_RACES) != 0;
    if ((flags & RUN_EXPLAIN) && (trace_has(trace, OP_THREAD) || tsan_is_present()))
        narrate_threads();
    return runner.run(trace, flags);
}

static _Noreturn void serve(const int files[3], enum isolation isolation)
{
    static struct trace trace;
    record = record_map(files[1]);
    progress = &record->progress;
    record->warnings = *warnings; /* those from before main count for every trace */
    warnings = &record->warnings;
    const size_t early_warnings = warnings->count;
    record->layout = own_layout();
    atexit(note_exit);
    at_quick_exit(note_exit);
    for (struct order order; receive(files[0], &order, sizeof order);) {
        trace.ops = with_room(trace.ops, &trace.room, order.count, sizeof *trace.ops);
        trace.count = order.count, trace.names = order.names;
        if (!receive(files[0], trace.ops, trace.count * sizeof *trace.ops))
            break;
        warnings->count = early_warnings;
        lseek(STDERR_FILENO, 0, SEEK_SET);
        sanitizers_watch(order.flags & (RUN_EXPLAIN | RUN_TO_EXIT));
        record->is_worn = !run(&trace, order.flags);
        fflush(stdout);
        if (write(files[0], "", 1) != 1)
            break;
    }
    is_done = true;
    /* A trace that needs a process of its own has left the default pool in use. */
    if (runner.checks_exit && isolation == ANY_PROCESS)
        exit(0);
    _exit(0);
}

/* An emulator may be unable to. */
static _Noreturn void start_anew(const int files[3])
{
    char program[PATH_MAX] = "", text[64];
    snprintf(text, sizeof text, "%d %d", files[0], files[1]);
    setenv(FILES_VARIABLE, text, 1);
    if (runner.before_exec != NULL)
        runner.before_exec();
    if (readlink("/proc/self/exe", program, sizeof program - 1) > 0)
        execl(program, program, (char *)NULL);
    refuse_trace("it must start %s anew: %s", program, strerror(errno));
}

/* A symbolizer would wait for that server, and a finding would be taken for a hang. */
__attribute__((constructor(101))) static void stay_offline(void)
{
    unsetenv("DEBUGINFOD_URLS");
}

__attribute__((constructor)) static void go_on_after_exec(void)
{
    char *text = getenv(FILES_VARIABLE);
    if (text == NULL)
        return;
    const int socket = (int)strtol(text, &text, 10);
    serve((int[]){socket, (int)strtol(text, NULL, 10), STDERR_FILENO}, OWN_PROGRAM);
}

void worker_start(const int files[3], enum isolation isolation)
{
    /* An engine's handlers would take the worker's death for its own. */
    static const int signals[] = {SIGABRT, SIGALRM, SIGINT, SIGTERM, SIGXFSZ, SIGUSR1, SIGUSR2};
    for (size_t i = 0; i < LENGTH(signals); i++)
        signal(signals[i], SIG_DFL);
    prctl(PR_SET_PDEATHSIG, (unsigned long)SIGKILL, 0UL, 0UL, 0UL);
    const int nothing = open("/dev/null", O_RDWR);
    dup2(nothing, STDIN_FILENO);
    if (!shows_steps)
        dup2(nothing, STDOUT_FILENO);
    close(nothing);
    dup2(files[2], STDERR_FILENO);
    if (isolation == OWN_PROGRAM)
        start_anew(files);
    serve(files, isolation);
}
