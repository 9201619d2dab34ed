/* The end of a report: where it was found, and a summary that names the program's line. */
#include "summary.h"

#include "../base/say.h"
#include "../base/tools.h"
#include "observer.h"
#include "place.h"
#include "stack.h"

#include <limits.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { NAME_BYTES = 480, CALLS_BYTES = 8192 };

/* Not posix_spawn or fork: the one allocates and the other runs handlers, and a pool is locked. The
 * empty environment keeps out whatever was preloaded into the program. */
static void run_to_end(char *const *words, int output)
{
    char *const environment[] = {NULL};
    /* NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork, clang-analyzer-unix.Vfork) */
    const pid_t child = vfork();
    if (child == 0) {
        dup2(output, STDOUT_FILENO);
        close(STDERR_FILENO);
        execvpe(words[0], words, environment);
        _exit(1);
    }
    /* NOLINTEND(clang-analyzer-security.insecureAPI.vfork, clang-analyzer-unix.Vfork) */
    while (child > 0 && waitpid(child, NULL, 0) < 0 && errno == EINTR)
        continue;
}

/* LLVM's is tried first: binutils 2.40 names the wrong file for some functions from headers. */
static void ask_addr2line(struct place place, char calls[CALLS_BYTES])
{
    char file[PATH_MAX], offset[32];
    char *words[] = {(char[]){"llvm-addr2line"}, (char[]){"-Cfie"}, file, offset, NULL};
    (void)snprintf(file, sizeof file, "%s", place.file);
    (void)snprintf(offset, sizeof offset, "0x%zx", (size_t)place.offset);
    const int output = memfd_create("lines", MFD_CLOEXEC);
    if (output < 0)
        return;
    run_to_end(words, output);
    words[0] += strlen("llvm-");
    if (lseek(output, 0, SEEK_END) == 0)
        run_to_end(words, output);
    (void)!pread(output, calls, CALLS_BYTES - 1, 0);
    close(output);
}

static bool is_library_code(struct notes notes, uintptr_t code)
{
    return notes_cover(notes, NOTE_LIBRARY_CODE, code);
}

/* The code of a header lies in the program's own object, and only its source tells it apart. */
static bool is_from_header(const char *function, const char *source)
{
    const char *const ours = strstr(source, "/sgi/");
    return (ours != NULL && strstr(ours, ".h") != NULL) || strstr(source, "include/c++/") != NULL ||
           strncmp(function, "std::", strlen("std::")) == 0;
}

/* `calls` has a function and then "file:line" for each inlined call, and a newline or a 0 after
 * each. With no line to go by, the function is only the nearest symbol. False if all are headers'.
 */
static bool name_call(char *calls, char text[NAME_BYTES])
{
    for (char *source; (source = strchr(calls, '\n')) != NULL;) {
        const char *const function = calls;
        *source++ = '\0';
        calls = source + strcspn(source, "\n");
        *calls++ = '\0';
        if (is_from_header(function, source))
            continue;
        char *const remark = strstr(source, " (discriminator");
        if (remark != NULL)
            *remark = '\0';
        const char *const colon = strchr(source, ':');
        if (colon != NULL && strtoul(colon + 1, NULL, 10) != 0)
            (void)snprintf(text, NAME_BYTES, "%.270s in %.200s", source, function);
        return true;
    }
    return false;
}

/* The innermost call that is neither the library's nor the C++ containers', as "app.c:9 in main" or
 * "(file+0xoffset)". A sanitizer's own symbolizer comes first. */
static void name_caller(const struct stack *stack, bool may_spawn, char text[NAME_BYTES])
{
    (void)snprintf(text, NAME_BYTES, "(unknown place)");
    for (size_t i = 0; i < stack->count; i++) {
        char calls[CALLS_BYTES + 1] = "";
        const struct place place = sgi_place_of(stack->frames[i]);
        if (!sgi_place_format(place, text, NAME_BYTES))
            return;
        if (sgi_search_notes(is_library_code, place.base + place.offset))
            continue;
        tools_symbolize(address_of(stack->frames[i]), "%f\n%L", calls, CALLS_BYTES);
        if (*calls == '\0' && may_spawn)
            ask_addr2line(place, calls);
        if (*calls == '\0' || name_call(calls, text))
            return;
    }
}

static void say_summary(struct summary summary, const struct stack *blamed)
{
    const bool may_spawn = !summary.unchecked && getauxval(AT_SECURE) == 0;
    char place[2 * NAME_BYTES + sizeof " (block from )"], name[NAME_BYTES];
    name_caller(summary.found != NULL ? summary.found : blamed, may_spawn, place);
    if (summary.found != NULL && summary.origin != NULL) {
        name_caller(summary.origin, may_spawn, name);
        (void)snprintf(place + strlen(place), sizeof place - NAME_BYTES, " (block from %s)", name);
    }
    sgi_say_summary(summary.kind, place);
}

bool sgi_sum_up(struct summary summary)
{
    struct stack found = {.count = 0};
    if (summary.caller != NULL) {
        sgi_stack_unwind(&found, summary.caller);
        if (!tools_track_blocks(tools_present()))
            sgi_stack_print("found", &found);
        summary.found = &found;
    }
    struct event event = {.type = EVENT_FAULTY_CALL, .text = summary.kind, .stack = &found};
    if (summary.found != NULL)
        event.stack = summary.found;
    if (summary.origin != NULL) {
        event.type = EVENT_DAMAGED_BLOCK;
        event.stack = summary.origin;
    }
    if (summary.is_leak)
        event.type = EVENT_LEAKED_POOL;
    const bool is_ours = !observer_takes(event);
    if (is_ours)
        say_summary(summary, event.stack);
    /* What the program has printed shows how far it got. */
    if (ftrylockfile(stdout) == 0) {
        (void)fflush(stdout);
        funlockfile(stdout);
    }
    return is_ours;
}
