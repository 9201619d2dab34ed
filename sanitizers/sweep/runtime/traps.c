/* See traps.h. */
#include "runtime.h"

#include "call_log.h"
#include "filter.h"
#include "frames.h"
#include "observer.h"
#include "traps.h"
#include "unwind.h"

#if defined(__x86_64__) && defined(__LP64__) && defined(__GLIBC__)

#include <limits.h>
#include <link.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <unwind.h>

enum { BREAKPOINT = 0xCC, DIRECT_CALL = 0xE8 };

static struct {
    uint8_t *at; /* NULL unless it is set */
    uint8_t original;
    void (*hit)(greg_t *registers);
    struct sigaction displaced;
} trap;

static void *pointer_to(uintptr_t address)
{
    return address_of(key_of(address));
}

static bool write_code(uint8_t *at, uint8_t byte)
{
    uint8_t *const page = at - (uintptr_t)at % (size_t)getpagesize();
    if (mprotect(page, 1, PROT_READ | PROT_WRITE | PROT_EXEC) != 0)
        return false;
    *at = byte;
    (void)mprotect(page, 1, PROT_READ | PROT_EXEC);
    return true;
}

static void remove_trap(void)
{
    if (trap.at != NULL && write_code(trap.at, trap.original))
        sigaction(SIGTRAP, &trap.displaced, NULL);
    trap.at = NULL;
}

static void take_trap(int number, siginfo_t *info, void *context)
{
    greg_t *const registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    const int saved_errno = errno;
    (void)info;
    if (registers[REG_RIP] - 1 == (greg_t)trap.at) {
        registers[REG_RIP]--;
        trap.hit(registers);
    } else {
        remove_trap();
        (void)raise(number);
    }
    errno = saved_errno;
}

/* The handler stays off the signal stack, where the registers would hide a leak. */
static void set_trap(uintptr_t address, void (*hit)(greg_t *registers))
{
    sigset_t blocked;
    uint8_t *const at = pointer_to(address);
    remove_trap();
    trap.original = *at;
    trap.hit = hit;
    if (sigprocmask(SIG_BLOCK, NULL, &blocked) != 0 || sigismember(&blocked, SIGTRAP) ||
        !write_code(at, BREAKPOINT))
        return;
    trap.at = at;
    sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = take_trap, .sa_flags = SA_SIGINFO},
              &trap.displaced);
}

/* ---- What the test holds, before and after the call that meets a failure ---- */

static struct tests_frames {
    uintptr_t return_address;
    const uintptr_t *start, *end; /* on the stack */
    bool after_tested, failed;
} test;

static _Unwind_Reason_Code find_test(struct _Unwind_Context *context, void *data)
{
    struct tests_frames *const found = data;
    const uintptr_t address = _Unwind_GetIP(context);
    const struct place place = sgi_stack_place(key_of(address));
    const bool is_tested =
        place.file != NULL && sgi_lists_function(sgi_tested_code(), place.file, place.offset);
    found->end = pointer_to(_Unwind_GetCFA(context));
    if (found->after_tested && !is_tested) {
        found->return_address = address;
        found->start = found->end;
    }
    found->after_tested = is_tested;
    return _URC_NO_REASON;
}

static char *add_word(char *text, uintptr_t word)
{
    enum { LEAST_ADDRESS = 1 << 16, ADDRESS_BITS = 47 };
    const bool may_point = word >= LEAST_ADDRESS && word >> ADDRESS_BITS == 0 && word % 8 == 0;
    return text + (may_point ? sprintf(text, "%zx ", (size_t)word) : 0);
}

/* `registers` is NULL before the return. */
static void log_words(const greg_t *registers)
{
    enum { MOST_WORDS = 8192, WORD_BYTES = 13 };
    static const int kept[] = {REG_RAX, REG_RBX, REG_RBP, REG_R12, REG_R13, REG_R14, REG_R15};
    static char text[(MOST_WORDS + sizeof kept) * WORD_BYTES];
    char *end = stpcpy(text, " ");
    /* What a call without a result leaves in rax is often a block, unless it has failed. */
    for (size_t i = !test.failed; registers != NULL && i < sizeof kept / sizeof *kept; i++)
        end = add_word(end, (uintptr_t)registers[kept[i]]);
    for (const uintptr_t *at = test.start; at < test.end && at < test.start + MOST_WORDS; at++)
        end = add_word(end, *at);
    sgi_log((struct sweep_record){.type = RECORD_TESTS_WORDS,
                                  .flag = (registers != NULL ? CALL_RETURNED : 0U) |
                                          (test.failed ? CALL_FAILED : 0U)},
            text);
}

static size_t returns;

/* After an exception or a longjmp, it may be another call that returns here. */
static void take_return(greg_t *registers)
{
    remove_trap();
    returns += test.failed;
    if (registers[REG_RSP] == (greg_t)test.start)
        log_words(registers);
}

/* A later call may hand the test a block through a pointer, which the test then loses. */
static void watch_return(bool fails)
{
    enum { MOST_LATER_CALLS = 128 };
    static size_t later_calls;
    struct tests_frames found = {.failed = fails};
    if (fails ? returns < MOST_WATCHED_RETURNS
              : trap.at == NULL && later_calls++ < MOST_LATER_CALLS)
        _Unwind_Backtrace(find_test, &found);
    if (found.return_address == 0)
        return;
    test = found;
    if (pointer_to(test.return_address) == trap.at)
        return;
    log_words(NULL);
    set_trap(test.return_address, take_return);
}

/* ---- Whether a NULL comes from the test: see PROBE_VARIABLE ---- */

enum { MARK_BYTES = 1 << 21 };

static struct {
    unsigned argument;
    uintptr_t offset;
    char file[PATH_MAX];
    char *mark; /* the middle of these pages stands in for a NULL */
} probe;

/* It does what the call would have done, so that the trap can stay. */
static void take_call(greg_t *registers)
{
    static const int arguments[PROBED_ARGUMENTS] = {REG_RDI, REG_RSI, REG_RDX,
                                                    REG_RCX, REG_R8,  REG_R9};
    static uint32_t logged;
    uint32_t zeros = 0;
    for (unsigned i = 0; i < PROBED_ARGUMENTS; i++)
        zeros |= (uint32_t)(registers[arguments[i]] == 0) << i;
    if ((zeros & ~logged) != 0)
        sgi_log((struct sweep_record){.type = RECORD_ARGUMENTS, .flag = logged |= zeros}, "");
    if (registers[arguments[probe.argument]] == 0)
        registers[arguments[probe.argument]] = (greg_t)(probe.mark + MARK_BYTES / 2);
    int32_t distance = 0;
    const uint8_t *const next = trap.at + (trap.original == DIRECT_CALL ? 1 : 2) + sizeof distance;
    memcpy(&distance, next - sizeof distance, sizeof distance);
    registers[REG_RSP] -= (greg_t)sizeof next;
    memcpy(pointer_to((uintptr_t)registers[REG_RSP]), &next, sizeof next);
    registers[REG_RIP] = (greg_t)(next + distance);
    if (trap.original != DIRECT_CALL)
        memcpy(&registers[REG_RIP], next + distance, sizeof next);
}

static void take_fault(int number, siginfo_t *info, void *context)
{
    struct backtrace stack;
    (void)number, (void)context;
    if (lies_in(info->si_addr, probe.mark, MARK_BYTES)) {
        sgi_unwind_signal(&stack, MOST_UNWOUND);
        sgi_stack_log((struct sweep_record){.type = RECORD_MARK_USED}, "", stack.frames,
                      stack.count);
    }
    syscall(SYS_exit_group, 1);
}

static int set_probe_in(struct dl_phdr_info *file, size_t bytes, void *unused)
{
    (void)bytes, (void)unused;
    if (strcmp(*file->dlpi_name != '\0' ? file->dlpi_name : sgi_own_file(), probe.file) != 0)
        return 0;
    probe.mark = mmap(NULL, MARK_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = take_fault, .sa_flags = SA_SIGINFO},
              NULL);
    set_trap(file->dlpi_addr + probe.offset, take_call);
    return 1;
}

/* ---- Both ---- */

void sgi_traps_start(void)
{
    char *rest = NULL;
    if (variable(PROBE_VARIABLE) == NULL)
        return;
    probe.argument = (unsigned)strtoul(variable(PROBE_VARIABLE), &rest, 10) % PROBED_ARGUMENTS;
    probe.offset = strtoul(rest + (*rest == ':'), &rest, 16);
    (void)snprintf(probe.file, sizeof probe.file, "%s", rest + (*rest == ':'));
}

void sgi_set_traps(bool fails)
{
    if (sgi_has_threads() || sgi_under_memcheck())
        return;
    if (probe.offset == 0)
        watch_return(fails);
    else if (probe.mark == NULL)
        dl_iterate_phdr(set_probe_in, NULL);
}

#else

void sgi_traps_start(void)
{
}

void sgi_set_traps(bool fails)
{
    (void)fails;
}

#endif
