/* See forks.h. A child gets its own position in each file that is open for reading, and may write
 * to the sweep's pipes. Whatever else could be seen from outside kills it, and the sweep then makes
 * that run in the usual way. So the list of system calls errs on the short side. */
#include "runtime.h"

#include "forks.h"

#if defined(__x86_64__) && defined(__LP64__) && __has_include(<linux/seccomp.h>)

#include <dirent.h>
#include <fcntl.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_FILES = 64 };

static struct files {
    int at[MOST_FILES];
    size_t count;
} shared, reopened;

/* ---- In the parent ---- */

/* False if there are too many. */
static bool sort_file(int file, const unsigned long long own_pipes[2])
{
    enum { MEMORY_DEVICES = 1 }; /* /dev/null, /dev/urandom and the like */
    struct stat status;
    if (fstat(file, &status) != 0 ||
        (S_ISCHR(status.st_mode) && major(status.st_rdev) == MEMORY_DEVICES) ||
        (S_ISFIFO(status.st_mode) &&
         (status.st_ino == own_pipes[0] || status.st_ino == own_pipes[1])))
        return true;
    const bool is_read =
        S_ISREG(status.st_mode) && (fcntl(file, F_GETFL) & (O_ACCMODE | O_PATH)) == O_RDONLY;
    struct files *const kind = is_read ? &reopened : &shared;
    if (kind->count == MOST_FILES)
        return false;
    kind->at[kind->count++] = file;
    return true;
}

static bool sort_files(const unsigned long long own_pipes[2])
{
    DIR *const folder = opendir("/proc/self/fd");
    bool fits = folder != NULL;
    shared.count = reopened.count = 0;
    for (const struct dirent *entry; fits && (entry = readdir(folder)) != NULL;) {
        const int file = (int)strtol(entry->d_name, NULL, 10);
        fits = *entry->d_name == '.' || file == dirfd(folder) || sort_file(file, own_pipes);
    }
    if (folder != NULL)
        closedir(folder);
    return fits;
}

/* The counter's mapping is one, but the child does without that. */
static bool shares_memory(void)
{
    FILE *const maps = fopen("/proc/self/maps", "re");
    bool shares = maps == NULL;
    for (char line[256]; !shares && fgets(line, sizeof line, maps) != NULL;) {
        const char *const access = strchr(line, ' ');
        shares = access != NULL && strncmp(access, " rw", 3) == 0 && access[3] != '\0' &&
                 access[4] == 's' && strtoul(line, NULL, 16) != sgi_no_roots[0].start;
    }
    if (maps != NULL)
        (void)fclose(maps);
    return shares;
}

const char *sgi_obstacle_to_fork(const unsigned long long own_pipes[2])
{
    enum { LINKS_OF_ONE_THREAD = 3 };
    struct stat tasks;
    struct itimerval alarm;
    siginfo_t child;
    if (stat("/proc/self/task", &tasks) != 0 || tasks.st_nlink > LINKS_OF_ONE_THREAD)
        return "the program has threads";
    if (waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT | __WALL) == 0)
        return "the program has a child process";
    if (getitimer(ITIMER_REAL, &alarm) != 0 || timerisset(&alarm.it_value))
        return "the program has set an alarm";
    if (shares_memory())
        return "the program has shared memory";
    return sort_files(own_pipes) ? NULL : "the program has too many open files";
}

/* ---- The filter ---- */

static struct sock_filter steps[512];
static unsigned short step_count;

#define LOAD(field)                                                                                \
    add((struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS,                                     \
                                     offsetof(struct seccomp_data, field)))
#define END(verdict) add((struct sock_filter)BPF_STMT(BPF_RET | BPF_K, verdict))

static void add(struct sock_filter step)
{
    steps[step_count++] = step;
}

static void end_if(unsigned short test, uint32_t value, uint32_t verdict)
{
    add((struct sock_filter)BPF_JUMP(BPF_JMP | test | BPF_K, value, 0, 1));
    END(verdict);
}

static void skip_unless(uint32_t value, size_t count)
{
    add((struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, (uint8_t)count));
}

static void allow_unless_shared(void)
{
    for (size_t i = 0; i < shared.count; i++)
        end_if(BPF_JEQ, (uint32_t)shared.at[i], SECCOMP_RET_KILL_PROCESS);
    END(SECCOMP_RET_ALLOW);
}

static void allow_harmless_calls(void)
{
    /* clang-format off */
    static const uint32_t calls[] = {
        SYS_madvise, SYS_munmap, SYS_mprotect, SYS_mremap, SYS_brk, SYS_close, SYS_exit, SYS_exit_group,
        SYS_fstat, SYS_newfstatat, SYS_statx, SYS_stat, SYS_lstat, SYS_access, SYS_faccessat, SYS_readlink,
        SYS_readlinkat, SYS_getcwd, SYS_chdir, SYS_umask, SYS_pread64, SYS_pipe, SYS_pipe2,
        SYS_rt_sigaction, SYS_rt_sigprocmask, SYS_rt_sigreturn, SYS_sigaltstack, SYS_futex,
        SYS_getpid, SYS_gettid, SYS_getppid, SYS_getuid, SYS_geteuid, SYS_getgid, SYS_getegid,
        SYS_clock_gettime, SYS_gettimeofday, SYS_time, SYS_times, SYS_nanosleep, SYS_clock_nanosleep,
        SYS_getrandom, SYS_uname, SYS_sysinfo, SYS_prlimit64, SYS_getrlimit, SYS_getrusage,
        SYS_sched_yield, SYS_sched_getaffinity, SYS_set_robust_list, SYS_rseq, SYS_prctl,
        SYS_ptrace, SYS_wait4 /* these two are LeakSanitizer's */};
    /* clang-format on */
    for (size_t i = 0; i < sizeof calls / sizeof *calls; i++)
        end_if(BPF_JEQ, calls[i], SECCOMP_RET_ALLOW);
}

/* A file may be opened only to be read, but for the log. A thread may be made, but no process. */
static void allow_by_arguments(void)
{
    enum { CLONE3 = 435 }; /* whose flags are out of a filter's sight; libc then falls back */
    const uint32_t writes = O_ACCMODE | O_CREAT | O_TRUNC;
    skip_unless(SYS_openat, 7);
    LOAD(args[1]);
    end_if(BPF_JEQ, (uint32_t)(uintptr_t)sgi_log_path(), SECCOMP_RET_ALLOW);
    LOAD(args[2]);
    end_if(BPF_JSET, writes, SECCOMP_RET_KILL_PROCESS);
    END(SECCOMP_RET_ALLOW);
    skip_unless(SYS_open, 4);
    LOAD(args[1]);
    end_if(BPF_JSET, writes, SECCOMP_RET_KILL_PROCESS);
    END(SECCOMP_RET_ALLOW);
    skip_unless(SYS_tgkill, 4);
    LOAD(args[0]);
    end_if(BPF_JEQ, (uint32_t)getpid(), SECCOMP_RET_ALLOW);
    END(SECCOMP_RET_KILL_PROCESS);
    end_if(BPF_JEQ, CLONE3, SECCOMP_RET_ERRNO | ENOSYS);
    skip_unless(SYS_clone, 6);
    LOAD(args[0]);
    end_if(BPF_JSET, CLONE_VFORK, SECCOMP_RET_KILL_PROCESS);
    end_if(BPF_JSET, CLONE_VM, SECCOMP_RET_ALLOW);
    END(SECCOMP_RET_KILL_PROCESS);
}

static void allow_on_own_files(void)
{
    static const uint32_t calls[] = {SYS_read,  SYS_readv, SYS_write,      SYS_writev,
                                     SYS_lseek, SYS_fcntl, SYS_ioctl,      SYS_dup,
                                     SYS_dup2,  SYS_dup3,  SYS_getdents64, SYS_fadvise64};
    enum { CALLS = sizeof calls / sizeof *calls };
    skip_unless(SYS_mmap, 2 * shared.count + 2);
    LOAD(args[4]);
    allow_unless_shared();
    for (size_t i = 0; i < CALLS; i++)
        add((struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, calls[i], (uint8_t)(CALLS - i),
                                         0));
    END(SECCOMP_RET_KILL_PROCESS);
    LOAD(args[0]);
    allow_unless_shared();
}

/* ---- In the child ---- */

static bool reopen(int file)
{
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    const int copy = open(path, O_RDONLY);
    const int flags = (fcntl(file, F_GETFD) & FD_CLOEXEC) != 0 ? O_CLOEXEC : 0;
    return copy >= 0 && lseek(copy, lseek(file, 0, SEEK_CUR), SEEK_SET) >= 0 &&
           dup3(copy, file, flags) == file && close(copy) == 0;
}

void sgi_confine(void)
{
    bool safe = true;
    for (size_t i = 0; i < reopened.count; i++)
        safe &= reopen(reopened.at[i]);
    LOAD(arch);
    add((struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, AUDIT_ARCH_X86_64, 1, 0));
    END(SECCOMP_RET_KILL_PROCESS);
    LOAD(nr);
    allow_harmless_calls();
    allow_by_arguments();
    allow_on_own_files();
    if (safe && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){step_count, steps}) == 0)
        return;
    log_text(RECORD_NOT_FORKED, "a child cannot be confined here");
    kill(getpid(), SIGKILL);
}

#else

const char *sgi_obstacle_to_fork(const unsigned long long own_pipes[2])
{
    (void)own_pipes;
    return "it needs x86-64, and a build with the kernel's headers";
}

void sgi_confine(void)
{
}

#endif
