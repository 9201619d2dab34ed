/* See program.h. */
#include "program.h"

#include "../../report/elf_file.h"

#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

const char *find_program(const char *word)
{
    const char *folder = getenv("PATH");
    while (folder != NULL && strchr(word, '/') == NULL) {
        const int length = (int)strcspn(folder, ":");
        const char *const path = text("%.*s%s%s", length, folder, length != 0 ? "/" : "./", word);
        struct stat status;
        if (access(path, X_OK) == 0 && stat(path, &status) == 0 && S_ISREG(status.st_mode))
            return path;
        folder = folder[length] != '\0' ? folder + length + 1 : NULL;
    }
    return word;
}

const char *real_path(const char *path)
{
    static void *paths;
    char real[PATH_MAX];
    struct map_entry *const entry = entry_for(&paths, path);
    if (entry->constant == NULL)
        entry->constant = text("%s", realpath(path, real) != NULL ? real : "");
    return entry->constant;
}

char *output_of(const char *command)
{
    FILE *const in =
        need(popen(text("export LC_ALL=C DEBUGINFOD_URLS=; (%s) 2>/dev/null", command), "re"));
    char *const output = read_file(text("/proc/self/fd/%d", fileno(in)), NULL);
    pclose(in);
    return output;
}

bool has_lines(const char *path)
{
    return sgi_elf_has_section(file_of(path), ".debug_line");
}

static bool names_any(struct elf_file file, const char *symbols)
{
    for (struct elf_symbol symbol = {0}; sgi_elf_next_symbol(file, &symbol);)
        if (*symbol.name == '_' && is_any(symbol.name, symbols))
            return true;
    return false;
}

#define NEEDS_FLAGS                                                                                \
    "is linked statically; add the flags of `pkg-config --libs sgialloc-sweep` to its link"

/* A released runtime has no note, but it has this message. */
static bool is_out_of_reach(struct elf_file file)
{
    return !sgi_elf_holds(file, ".interp", "/") &&
           find_note(sgi_elf_notes(file), NOTE_OBSERVER).at == NULL &&
           !sgi_elf_holds(file, ".rodata", "ignoring " GUARD_VARIABLE);
}

/* <sgi/sweep.h> looks the runtime up by name. */
static bool asks_should_fail(struct elf_file file)
{
    return sgi_elf_holds(file, ".rodata", "sgi_impl_sweep_preloaded");
}

/* The installed static library has one of its own. */
static bool needs_runtime(struct elf_file file)
{
    const struct notes notes = sgi_elf_notes(file);
    return asks_should_fail(file) || sgi_elf_holds(file, ".dynstr", "libsgialloc.so") ||
           (find_note(notes, NOTE_DIAGNOSTICS).at != NULL &&
            find_note(notes, NOTE_RUNTIME_CODE).at == NULL);
}

const char *lack_of_runtime(const char *path, const char *preloads)
{
    const struct elf_file file = sgi_elf_open(path);
    const char *reason = NULL;
    if (options.malloc || !needs_runtime(file))
        reason = NULL;
    else if (is_out_of_reach(file))
        reason = NEEDS_FLAGS;
    else if (strstr(preloads, "sgi-should-fail.so") == NULL)
        reason = "was started without the sweep's LD_PRELOAD";
    sgi_elf_close(file);
    return reason;
}

/* With no stacks all findings read alike, so one known entry would hide the next bug. */
bool options_allow_bare(void)
{
    return !options.malloc && !options.valgrind && !options.by_stack && !options.allow_abort &&
           options.write_known == NULL && options.known.count == 0 &&
           options.within.count + options.skip.count + options.under_test.count == 0;
}

bool can_go_bare(const char *path)
{
    const struct elf_file file = sgi_elf_open(path);
    const bool asks = asks_should_fail(file);
    sgi_elf_close(file);
    return options_allow_bare() && !asks;
}

/* A sanitizer's malloc is weak. */
static const char *obstacle_to_preload(struct elf_file file, mode_t mode)
{
    if ((mode & (S_ISUID | S_ISGID)) != 0)
        return "is set-uid or set-gid, and the loader preloads nothing into such a program";
    if (!file.native)
        return "is built for another word size";
    if (!sgi_elf_holds(file, ".interp", "/"))
        return is_out_of_reach(file) ? NEEDS_FLAGS : NULL;
    const struct elf_symbol symbol = sgi_elf_symbol_named(file, "malloc");
    if (!symbol.defined ||
        (symbol.weak && names_any(file, "__asan_init __lsan_init __tsan_init __msan_init")))
        return NULL;
    return "brings its own malloc; call sgi_should_fail() of <sgi/sweep.h> in that, and sweep "
           "without --malloc";
}

const char *obstacle_in_file(const char *path)
{
    const struct elf_file file = sgi_elf_open(path);
    struct stat status;
    const char *obstacle = NULL;
    if (file.start == NULL || stat(path, &status) != 0)
        obstacle = NULL;
    else if (options.malloc)
        obstacle = obstacle_to_preload(file, status.st_mode);
    else if (needs_runtime(file) && is_out_of_reach(file) && !can_go_bare(path))
        obstacle = NEEDS_FLAGS;
    else if ((((status.st_mode & S_ISUID) && status.st_uid != getuid()) ||
              ((status.st_mode & S_ISGID) && status.st_gid != getgid())) &&
             has_library(path))
        obstacle = "is set-uid or set-gid, so the library ignores the sweep";
    sgi_elf_close(file);
    return obstacle;
}

bool has_leak_sanitizer(const char *path)
{
    const struct elf_file file = sgi_elf_open(path);
    const bool found = names_any(file, "__asan_init __lsan_init");
    sgi_elf_close(file);
    return found;
}

bool has_library(const char *path)
{
    const struct elf_file file = sgi_elf_open(path);
    const bool found = sgi_elf_holds(file, ".dynstr", "libsgialloc.so") || holds_library(file);
    sgi_elf_close(file);
    return found;
}

bool has_foreign_loader(const char *path)
{
    const struct elf_file file = sgi_elf_open(path), own = sgi_elf_open("/proc/self/exe");
    size_t bytes = 0;
    const char *const loader = sgi_elf_section(own, ".interp", &bytes);
    const bool foreign = (file.start != NULL && !file.native) ||
                         (sgi_elf_holds(file, ".interp", "/") &&
                          (!loader || !sgi_elf_holds(file, ".interp", base_name(loader))));
    sgi_elf_close(file);
    sgi_elf_close(own);
    return foreign;
}
