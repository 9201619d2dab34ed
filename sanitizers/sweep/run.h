/* What a keeper learns of one run. It ends with its process, so nothing here is freed. */
#ifndef SWEEP_RUN_H
#define SWEEP_RUN_H

#include "sweep.h"

#include <sys/types.h>

struct text {
    char *start; /* whole lines; NULL if there are none */
    size_t bytes;
};

struct process {
    pid_t pid;
    char *program; /* the path of its file, or NULL */
    bool traced, gone;
    bool under_valgrind; /* which takes signals for its own ends */
    bool awaits_preload; /* it has not said that it was preloaded since its last exec */
    bool allocates, failed, searched;
    bool replaced;    /* by exec, after it had met the failure */
    bool hung;        /* it was asked for its stack, and the signal in its log is ours */
    int death;        /* the signal that ended it */
    int caught;       /* the last signal for a fault that it got */
    char *caught_at;  /* "(file+0xoffset)", or NULL */
    count_t order;    /* of its first sign of trouble, among those of the run */
    struct text said; /* by the library, Valgrind and the sanitizers */
};

struct run {
    struct trial *trial;
    struct process **processes; /* the command's comes first */
    size_t count;
    count_t troubles;
    bool hung;
    struct text errors; /* stderr, from the first report on; without one, its last lines */
    bool errors_report;
};

/* ---- trial.c ---- */

/* In a new process, whose children are those of the run. Fills in the trial. */
void run_trial(struct trial *trial);

/* ---- watch.c ---- */

struct process *process_of(struct run *run, pid_t pid);
void note_trouble(struct run *run, struct process *process);

/* False if the system does not allow it. */
bool start_watching(pid_t child);

/* Takes in what waitpid said, and lets a stopped process go on. */
void take_status(struct run *run, pid_t pid, int status);

/* Has the library log where a process is, and leaves it stopped. */
void ask_for_stack(struct process *process);

/* ---- judge.c ---- */

void judge(struct run *run);

#define NOT_CHECKED(run, ...)                                                                      \
    add_line((run)->trial->unchecked, sizeof(run)->trial->unchecked, __VA_ARGS__)
#define NOT_SERVED(run, ...)                                                                       \
    add_line((run)->trial->unserved, sizeof(run)->trial->unserved, __VA_ARGS__)

static inline bool is_first_run(const struct run *run)
{
    return run->trial == &baseline->trial;
}

#endif
