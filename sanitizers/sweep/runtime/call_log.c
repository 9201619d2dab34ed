/* See call_log.h. */
#include "call_log.h"

#include "../../../lib/src/base/tools.h"
#include "../../../lib/src/diagnostics/stack.h"
#include "frames.h"
#include "unwind.h"

#include <link.h>

static atomic_bool has_allocated; /* in this process */
static bool is_forked;            /* so the loader's list of files may be locked for ever */
static bool lists_files;

static void start_in_child(void)
{
    is_forked = true;
    atomic_store_explicit(&has_allocated, false, memory_order_relaxed);
}

void sgi_call_log_start(void)
{
    pthread_atfork(NULL, NULL, start_in_child);
}

static int add_file(struct dl_phdr_info *file, size_t bytes, void *list)
{
    table_key *const frames = list; /* the first is the count */
    (void)bytes;
    for (size_t i = 0; i < file->dlpi_phnum && frames[0] + 1 < MOST_DISTINCT; i++)
        if (file->dlpi_phdr[i].p_type == PT_LOAD && (file->dlpi_phdr[i].p_flags & PF_X) != 0)
            frames[++frames[0]] = key_of(file->dlpi_addr + file->dlpi_phdr[i].p_vaddr + 1);
    return 0;
}

static void log_files(void)
{
    table_key frames[MOST_DISTINCT] = {0};
    if (lists_files && !is_forked && dl_iterate_phdr(add_file, frames) == 0)
        sgi_stack_log((struct sweep_record){.type = RECORD_FILES}, "", frames + 1, frames[0]);
}

AT_EXIT static void log_files_at_exit(void)
{
    log_files();
}

void sgi_log_first_call(bool in_baseline)
{
    if (atomic_load_explicit(&has_allocated, memory_order_relaxed) ||
        atomic_exchange_explicit(&has_allocated, true, memory_order_relaxed))
        return;
    log_text(RECORD_ALLOCATES, "");
    lists_files = in_baseline && sgi_is_logging();
    log_files();
}

__attribute__((noinline)) void sgi_log_call(struct sweep_record record, const void *caller)
{
    table_key frames[MOST_DISTINCT];
    if (caller != NULL)
        sgi_stack_log(record, "", frames, sgi_unwind_distinct(frames, MOST_DISTINCT, caller));
    else
        sgi_log(record, "");
}

extern char __libc_single_threaded WEAK; /* NOLINT(bugprone-reserved-identifier): glibc's name */

bool sgi_has_threads(void)
{
    return &__libc_single_threaded != NULL && !__libc_single_threaded;
}

/* After a lasting failure, any of the calls that fail may be the one to blame. */
__attribute__((noinline)) void sgi_log_failure(const void *caller)
{
    enum { MOST_LOGGED = 64 };
    static _Atomic uint64_t names[MOST_LOGGED];
    static atomic_uint count;
    const bool threads = sgi_has_threads();
    if (!sgi_is_logging() || atomic_load_explicit(&count, memory_order_relaxed) >= MOST_LOGGED)
        return;
    const uint64_t name = sgi_unwind_name(sgi_stack_name) | 1;
    for (size_t i = 0; i < MOST_LOGGED; i++)
        if (atomic_load_explicit(&names[i], memory_order_relaxed) == name)
            return;
    atomic_store_explicit(
        &names[atomic_fetch_add_explicit(&count, 1, memory_order_relaxed) % MOST_LOGGED], name,
        memory_order_relaxed);
    struct stack stack;
    sgi_stack_unwind(&stack, caller);
    sgi_stack_log((struct sweep_record){.type = RECORD_FAILED, .flag = threads}, "", stack.frames,
                  stack.count);
}
