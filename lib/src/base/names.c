/* Names and lines come from a sanitizer's symbolizer if there is one, and else from addr2line. */
#include "names.h"

#include "say.h"
#include "tools.h"

#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <sys/auxv.h>
#include <sys/wait.h>
#include <unistd.h>

/* In a stripped file, addr2line would name the nearest exported function. Only in our own library
 * does that do no harm. */
static bool has_symbols(const char *path)
{
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    ElfW(Ehdr) header;
    ElfW(Shdr) section = {0};
    if (file < 0)
        return false;
    bool more = pread(file, &header, sizeof header, 0) > 0;
    for (size_t i = 0; more && i < header.e_shnum && section.sh_type != SHT_SYMTAB; i++)
        more =
            pread(file, &section, sizeof section, (off_t)(header.e_shoff + i * sizeof section)) > 0;
    close(file);
    return section.sh_type == SHT_SYMTAB;
}

/* Not posix_spawn or fork: the one allocates and the other runs handlers, and a pool is locked. The
 * empty environment keeps out whatever was preloaded into the program. */
static pid_t start_addr2line(char *file, char *offset, int output)
{
    char *const words[] = {(char[]){"addr2line"}, (char[]){"-Cfie"}, file, offset, NULL};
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
    return child;
}

/* `frame` reads "(file+0xoffset)". A set-uid program starts nothing; nor does one in a sweep, which
 * looks the names up once for all its runs. */
static void ask_addr2line(const char *frame, char *lines, size_t bytes)
{
    char file[PATH_MAX];
    (void)snprintf(file, sizeof file, "%.*s", (int)strlen(frame) - 2, frame + 1);
    char *const plus = strrchr(file, '+');
    int ends[2];
    if (plus == NULL || getauxval(AT_SECURE) != 0 || sgi_is_logging() ||
        pipe2(ends, O_CLOEXEC) != 0)
        return;
    *plus = '\0';
    const pid_t child = start_addr2line(file, plus + 1, ends[1]);
    close(ends[1]);
    char *const answer = lines;
    for (ssize_t got; (got = read(ends[0], lines, bytes)) > 0; bytes -= (size_t)got)
        lines += got;
    close(ends[0]);
    if (child > 0)
        waitpid(child, NULL, 0);
    if (strstr(answer, "\n??:") != NULL && !strstr(file, "/libsgialloc.so") && !has_symbols(file))
        *answer = '\0';
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* Where the library is built without optimisation, no tail call takes its frames away. So each
 * function on the way to a report has the prefix, though it be static. */
static bool is_library_call(const char *function, const char *line)
{
    return starts_with(function, "sgi_") || starts_with(function, "sgi::") ||
           starts_with(function, "std::") || strstr(line, "include/sgi/") != NULL ||
           strstr(line, "objects/vector.c:") != NULL || strstr(line, "include/c++/") != NULL;
}

static bool is_known(const char *name)
{
    return *name != '?' && *name != '<' && strstr(name, ":?") == NULL;
}

/* A frame holds a call, and those that were inlined into it. False if all are the library's. */
static bool name_frame(table_key frame, char *text, size_t bytes)
{
    char place[PATH_MAX], lines[8192] = "";
    if (!sgi_stack_format(frame, place, sizeof place))
        return true;
    (void)snprintf(text, bytes, "%.*s", (int)bytes - 1, place);
    tools_symbolize(address_of(frame), "%f\n%L", lines, sizeof lines);
    if (*lines == '\0')
        ask_addr2line(place, lines, sizeof lines - 3);
    for (size_t i = 0; i < sizeof lines; i++)
        if (lines[i] == '\n')
            lines[i] = '\0';
    for (const char *function = lines; *function != '\0';) {
        const char *const line = function + strlen(function) + 1;
        if (!is_library_call(function, line)) {
            const char *const remark = strstr(line, " (discriminator");
            const int length = remark != NULL ? (int)(remark - line) : PATH_MAX;
            if (is_known(function))
                (void)snprintf(text, bytes, "%.*s in %.200s", length, is_known(line) ? line : place,
                               function);
            return true;
        }
        function = line + strlen(line) + 1;
    }
    return *lines == '\0';
}

void sgi_name_caller(const struct stack *stack, char *text, size_t bytes)
{
    (void)snprintf(text, bytes, "(unknown place)");
    for (size_t i = 0; i < stack->count && !name_frame(stack->frames[i], text, bytes); i++)
        continue;
}
