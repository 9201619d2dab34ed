/* Finding, reading and writing files. */
#include "files.h"

#include <dirent.h>
#include <sys/stat.h>

static _Noreturn void give_up(const char *path, const char *cause)
{
    fprintf(stderr, "%s: %s\n", path, cause);
    exit(STATUS_TROUBLE);
}

struct file file_load_binary(const char *path)
{
    struct file file = {.path = path};
    struct stat status;
    FILE *const in = fopen(path, "rb");
    if (in == NULL || fstat(fileno(in), &status) != 0)
        give_up(path, strerror(errno));
    /* A pipe has no size, so the limit is checked while reading too. */
    bool too_large = (uintmax_t)status.st_size > MOST_TRACE_BYTES;
    size_t room = too_large ? 1 : (size_t)status.st_size + 1;
    file.text = or_die(malloc(room));
    while (!too_large && !feof(in)) {
        file.text = with_room(file.text, &room, file.bytes + 1, 1);
        file.bytes += fread(file.text + file.bytes, 1, room - file.bytes, in);
        if (ferror(in))
            give_up(path, strerror(errno));
        too_large = file.bytes > MOST_TRACE_BYTES;
    }
    fclose(in);
    if (too_large) {
        fprintf(stderr, "%s:1: the file is over the limit of %zu bytes\n", path, MOST_TRACE_BYTES);
        exit(STATUS_TROUBLE);
    }
    return file;
}

struct file file_load(const char *path)
{
    struct file file = file_load_binary(path);
    text_make_plain(&file.text, &file.bytes);
    return file;
}

bool file_read_trace(const struct file *file, struct trace *trace)
{
    struct read_error error;
    if (trace_read(file->text, file->bytes, trace, &error))
        return true;
    fprintf(stderr, "%s:%zu: %s\n", file->path, error.line, error.cause);
    return false;
}

struct trace trace_load(const char *path)
{
    const struct file file = file_load(path);
    struct trace trace;
    const bool whole = file_read_trace(&file, &trace);
    free(file.text);
    if (!whole)
        exit(STATUS_TROUBLE);
    return trace;
}

void file_show_line(FILE *out, const struct file *file, const struct op *op)
{
    size_t line = 1, end = op->offset;
    for (size_t i = 0; i < op->offset; i++)
        line += file->text[i] == '\n';
    while (end < file->bytes && file->text[end] != '\n' && file->text[end] != '\r')
        end++;
    fprintf(out, "%s:%zu: %.*s\n", file->path, line, (int)(end - op->offset),
            file->text + op->offset);
}

/* Whatever else is in a folder is taken for a trace, so that none is passed over for its name. */
static int is_listed(const struct dirent *entry)
{
    return entry->d_name[0] != '.' && strcmp(entry->d_name, "README.md") != 0;
}

/* Takes over the path. */
static void add_path(struct paths *paths, char *path)
{
    struct dirent **entries;
    const int count = scandir(path, &entries, is_listed, alphasort);
    if (count < 0) {
        if (errno != ENOTDIR)
            give_up(path, strerror(errno));
        paths->at = with_room(paths->at, &paths->room, paths->count + 1, sizeof path);
        paths->at[paths->count++] = path;
        return;
    }
    for (int i = 0; i < count; i++) {
        char *inner = NULL;
        const char *const slash = path[strlen(path) - 1] == '/' ? "" : "/";
        add_path(
            paths,
            or_die(asprintf(&inner, "%s%s%s", path, slash, entries[i]->d_name) < 0 ? NULL : inner));
        free(entries[i]);
    }
    free(entries);
    free(path);
}

struct paths list_files(char *const *args, size_t count)
{
    static struct paths paths; /* for the life of the program */
    for (size_t i = 0; i < count; i++) {
        const size_t before = paths.count;
        add_path(&paths, or_die(strdup(args[i])));
        if (paths.count == before)
            give_up(args[i], "the folder is empty, and no traces would prove nothing");
    }
    return paths;
}

FILE *file_create(const char *path)
{
    FILE *const out = fopen(path, "wb");
    if (out == NULL)
        give_up(path, strerror(errno));
    return out;
}

void file_close(FILE *out, const char *path)
{
    if (ferror(out) | fclose(out))
        give_up(path, strerror(errno));
}
