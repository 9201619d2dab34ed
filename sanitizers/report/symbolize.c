/* See symbolize.h. */
#include "symbolize.h"

#include "line_table.h"

#include <limits.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

/* Not posix_spawn or fork, which a caller may have replaced. The empty environment keeps out what
 * is preloaded, and any debuginfod server. Returns the output's size. */
static size_t run_symbolizer(char *const *words, int input, int output)
{
    char *const environment[] = {NULL};
    lseek(input, 0, SEEK_SET);
    /* NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork, clang-analyzer-unix.Vfork) */
    const pid_t child = vfork();
    if (child == 0) {
        dup2(input, STDIN_FILENO);
        dup2(output, STDOUT_FILENO);
        close(STDERR_FILENO);
        execvpe(words[0], words, environment);
        _exit(1);
    }
    /* NOLINTEND(clang-analyzer-security.insecureAPI.vfork, clang-analyzer-unix.Vfork) */
    while (child > 0 && waitpid(child, NULL, 0) < 0 && errno == EINTR)
        continue;
    const off_t bytes = lseek(output, 0, SEEK_END);
    return bytes > 0 ? (size_t)bytes : 0;
}

/* Takes "file:line", which may have a remark after it. */
static struct source_line parse_line(const char *function, char *place)
{
    struct source_line line = {strcmp(function, "??") != 0 ? function : "", "", 0};
    char *const colon = strrchr(place, ':');
    if (colon != NULL && (line.line = (unsigned)strtoul(colon + 1, NULL, 10)) != 0) {
        *colon = '\0';
        line.file = place;
    }
    return line;
}

/* Returns the output with a 0 after it, and then room for `extra` bytes of zeros; or NULL. */
static char *ask_symbolizer(char *file, const uintptr_t *offsets, size_t count, size_t extra,
                            size_t *bytes, bool *by_llvm)
{
    enum { NEWEST_LLVM = 30, OLDEST_LLVM = 11 };
    char tool[32] = "llvm-addr2line";
    char *words[] = {tool, (char[]){"-aCfi"}, (char[]){"-e"}, file, NULL};
    char text[32];
    const int input = memfd_create("offsets", MFD_CLOEXEC);
    const int output = memfd_create("lines", MFD_CLOEXEC);
    for (size_t i = 0; i < count; i++)
        (void)!write(input, text, (size_t)sprintf(text, "0x%zx\n", (size_t)offsets[i]));
    size_t length = run_symbolizer(words, input, output);
    for (int version = NEWEST_LLVM; length == 0 && version >= OLDEST_LLVM; version--) {
        (void)snprintf(tool, sizeof tool, "llvm-addr2line-%d", version);
        length = run_symbolizer(words, input, output);
    }
    *by_llvm = length != 0;
    (void)snprintf(tool, sizeof tool, "addr2line");
    length = length != 0 ? length : run_symbolizer(words, input, output);
    *bytes = round_up(length + 1, sizeof(void *)) + extra;
    char *const map = length != 0 && ftruncate(output, (off_t)*bytes) == 0
                          ? mmap(NULL, *bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE, output, 0)
                          : MAP_FAILED;
    close(input);
    close(output);
    return map != MAP_FAILED ? map : NULL;
}

static const char *joined(struct source_path path, char text[PATH_MAX])
{
    *text = '\0';
    for (size_t i = 0; i < sizeof path.parts / sizeof *path.parts; i++) {
        const size_t kept = *path.parts[i] == '/' ? 0 : strlen(text);
        (void)snprintf(text + kept, PATH_MAX - kept, "%s%s", kept && *path.parts[i] ? "/" : "",
                       path.parts[i]);
    }
    return text;
}

/* With no line to go by, addr2line names the nearest symbol, which in a stripped file may have
 * ended long before. LLVM's also takes the "file.c.1a2b" of gcc's -flto for a function. */
static bool is_misnamed(struct elf_file elf, uintptr_t offset, struct source_line line)
{
    const bool has_suffix =
        strchr(line.function, '.') != NULL && strchr(line.function, '(') == NULL;
    if (line.line != 0 && !has_suffix)
        return false;
    const char *const name = sgi_elf_function_at(elf, offset).name;
    return name == NULL ? line.line == 0 : has_suffix && strcmp(name, line.function) != 0;
}

/* Each answer is a line with its address, and then two for each call. */
bool sgi_symbolize(const char *path, const uintptr_t *offsets, size_t count, line_visitor *visit,
                   void *context)
{
    char file[PATH_MAX];
    size_t bytes = 0, index = SIZE_MAX;
    bool by_llvm = false;
    (void)snprintf(file, sizeof file, "%s", path);
    char *const map =
        ask_symbolizer(file, offsets, count, count * sizeof(struct source_path), &bytes, &by_llvm);
    if (map == NULL)
        return true;
    const struct elf_file elf = sgi_elf_open(path);
    struct source_path *const first_files = (struct source_path *)(void *)(map + bytes) - count;
    sgi_find_first_files(elf, offsets, count, first_files);
    for (char *rest = map; rest != NULL;) {
        const char *const first = strsep(&rest, "\n");
        if (strncmp(first, "0x", 2) == 0) {
            index++;
        } else if (rest != NULL && index < count) {
            struct source_line line = parse_line(first, strsep(&rest, "\n"));
            if (is_misnamed(elf, offsets[index], line))
                line.function = "";
            if (line.line != 0 && first_files[index].parts[0] != NULL)
                line.file = joined(first_files[index], file);
            first_files[index].parts[0] = NULL; /* it holds only for the innermost call */
            visit(context, index, line);
        }
    }
    /* binutils cannot follow the tables of addresses in clang's DWARF 5. */
    const bool exact = by_llvm || sgi_elf_section(elf, ".debug_addr", &(size_t){0}) == NULL;
    sgi_elf_close(elf);
    munmap(map, bytes);
    return exact;
}
