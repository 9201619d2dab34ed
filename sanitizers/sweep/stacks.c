/* See stacks.h. Names come from addr2line, and are kept. */
#include "stacks.h"

#include "binary.h"
#include "text.h"

#include <ctype.h>

/* ---- Names ---- */

static bool is_operator_sign(const char *line, const char *at)
{
    while (at > line && strchr("<>-=", at[-1]) != NULL)
        at--;
    return at - line >= 8 && after(at - 8, "operator") != NULL;
}

/* Leaves out the arguments of templates, which can fill a screen. */
static void write_short(FILE *out, const char *line, int length)
{
    int depth = 0;
    for (const char *at = line; at < line + length; at++) {
        const bool counts = at != line && !is_operator_sign(line, at);
        const bool named = counts && (isalnum((unsigned char)at[-1]) || strchr("_]", at[-1]));
        depth -= *at == '>' && depth != 0 && counts;
        if (depth == 0)
            fputc(*at, out);
        depth += *at == '<' && (named || (depth != 0 && counts));
    }
}

static const char *library_frame(const char *line)
{
    const char *const number = after(line, "sgialloc:     #");
    const char *const frame = number != NULL ? number + strspn(number, "0123456789 ") : line;
    return *frame == '(' && find_in_line(frame, "+0x") != NULL ? frame : NULL;
}

/* The next frame from this line on that lies in the file, or NULL. */
static const char *next_frame_in(const char *file, const char *line)
{
    for (const char *frame; (frame = library_frame(line)) != NULL; line = next_line(line))
        if (after(frame + 1, file) != NULL && frame[1 + strlen(file)] == '+')
            return frame;
    return NULL;
}

/* About the rest of the stack too, since to open a large file takes it a tenth of a second. Each
 * answer begins with a line for its address. */
static char *ask_addr2line(const char *file, const char *frame)
{
    char *command = NULL, *answer = NULL;
    size_t bytes = 0;
    FILE *const out = open_text(&command, &bytes);
    fputs("exec 2>/dev/null </dev/null; addr2line -aCfi -e ", out);
    print_word(out, file);
    for (; frame != NULL; frame = next_frame_in(file, next_line(frame))) {
        count_t offset = 0;
        free(file_of_frame(frame, &offset));
        fprintf(out, " %llx", offset);
    }
    close_text(out);
    FILE *const in = popen(command, "r");
    if (in == NULL)
        quit("cannot run addr2line");
    FILE *const copy = open_text(&answer, &bytes);
    for (int letter; (letter = getc(in)) != EOF;)
        putc(letter, copy);
    close_text(copy);
    pclose(in);
    free(command);
    return answer;
}

/* With no line to go by, addr2line names the nearest symbol before the address. In a stripped file
 * that is some exported function, which ended long before. */
static char *describe(const char *frame, const char **answer)
{
    count_t offset = 0;
    char *const file = file_of_frame(frame, &offset);
    char *calls = NULL;
    size_t bytes = 0;
    FILE *const out = open_text(&calls, &bytes);
    const char *name = next_line(*answer);
    do {
        const char *const place = next_line(name);
        const char *const remark = find_in_line(place, " (discriminator");
        const bool placed =
            *place != '\0' && !find_in_line(place, "?") && !find_in_line(place, ":0");
        if (*name != '\0' && *name != '?' && (placed || has_symbol_at(file, offset, NULL))) {
            write_short(out, name, line_length(name));
            fputs(" at ", out);
        }
        const char *const shown = placed ? place : frame;
        fprintf(out, "%.*s\n", placed && remark ? (int)(remark - place) : line_length(shown),
                shown);
        name = next_line(place);
    } while (*name != '\0' && after(name, "0x") == NULL);
    close_text(out);
    *answer = name;
    free(file);
    return calls;
}

/* A line for each call in the frame, inlined ones first. */
static const char *calls_in(const char *frame)
{
    static struct looked_up {
        count_t frame;
        char *calls;
    } * known;
    static size_t count;
    const count_t name = hash_of(0, frame, (size_t)line_length(frame));
    for (size_t i = 0; i < count; i++)
        if (known[i].frame == name)
            return known[i].calls;
    const size_t first = count;
    count_t offset = 0;
    char *const file = file_of_frame(frame, &offset), *const answers = ask_addr2line(file, frame);
    const char *answer = answers;
    do {
        known = grown(known, count + 1, sizeof *known);
        known[count++] = (struct looked_up){hash_of(0, frame, (size_t)line_length(frame)),
                                            describe(frame, &answer)};
    } while ((frame = next_frame_in(file, next_line(frame))) != NULL);
    free(answers);
    free(file);
    return known[first].calls;
}

/* ---- Frames ---- */

/* What follows the address in "at 0x4A8: f (a.c:1)" or "#0 0x4a8 in f a.c:1", or NULL. */
static const char *tool_frame(const char *line)
{
    const char *at = after(line, "sgialloc:") != NULL ? after(line, "sgialloc:") : line;
    at += strspn(at, " ");
    if (*at == '#' && isdigit((unsigned char)at[1]))
        at += strspn(at, "#0123456789");
    else if (after(at, "at 0x") != NULL || after(at, "by 0x") != NULL)
        at += 2;
    else
        return NULL;
    if (after(at, " 0x") != NULL)
        at += 1 + strcspn(at + 1, " \n");
    return after(at, " in ") != NULL ? at + 4 : at + strspn(at, " ");
}

static bool is_our_file(const char *text)
{
    return line_has_any(text,
                        (const char *[]){"/libsgialloc.so", "/sgi-malloc.so", "/sgi-new.so", NULL});
}

static bool is_our_call(const char *call)
{
    return after(call, "sgi_") != NULL || is_our_file(call);
}

/* Valgrind gives a line without its folder, so some of these can only be known by their names. */
static bool is_runtime(const char *text)
{
    static const char *const starts[] = {"std::",           "sgi::",     "__",      "operator new",
                                         "operator delete", "malloc ",   "calloc ", "realloc ",
                                         "free ",           "memalign ", "strdup ", "strndup ",
                                         "new_object",      "new_array"};
    for (size_t i = 0; i < COUNT(starts); i++)
        if (after(text, starts[i]) != NULL)
            return true;
    return is_our_call(text) ||
           line_has_any(text, (const char *[]){"/libc.so", "/libc-", "/libpthread", "/libstdc++.",
                                               "/libc++", "/libgcc_s.", "/ld-linux", "vg_replace_",
                                               "vgpreload_", "sanitizer_common", "libsanitizer/",
                                               "san.so", "include/c++/", "include/sgi/", "/bits/",
                                               "sysdeps/", "(linux-vdso", NULL});
}

static const char *outermost(const char *calls)
{
    while (*next_line(calls) != '\0')
        calls = next_line(calls);
    return calls;
}

/* ---- Sites ---- */

/* A function with no name may be one too. */
static bool may_wrap_malloc(const char *call)
{
    char *const name = formatted("%.*s", (int)strcspn(call, " (\n"), call);
    const bool may = *name == '\0' || *name == '?' || strcasestr(name, "alloc") != NULL ||
                     strcasestr(name, "dup") != NULL || strcasestr(name, "new") != NULL;
    free(name);
    return may;
}

bool write_site(FILE *out, const char *text, bool past_wrappers)
{
    enum { MOST_CALLS = 3 };
    int written = 0;
    while (*text != '\0' && library_frame(text) == NULL && tool_frame(text) == NULL)
        text = next_line(text);
    for (; library_frame(text) != NULL || tool_frame(text) != NULL; text = next_line(text)) {
        const char *const frame = library_frame(text);
        if (frame != NULL && (is_runtime(frame) || is_our_call(outermost(calls_in(frame)))))
            continue;
        const char *call = frame != NULL ? calls_in(frame) : tool_frame(text);
        for (; *call != '\0'; call = frame != NULL ? next_line(call) : "") {
            if (is_runtime(call))
                continue;
            fputs(written != 0 ? ", from " : "", out);
            write_short(out, call, line_length(call));
            if (++written == MOST_CALLS || !past_wrappers || !may_wrap_malloc(call))
                return true;
        }
    }
    return written != 0;
}

const char *past_library(const char *stack)
{
    const char *rest = stack;
    for (; library_frame(stack) != NULL; stack = next_line(stack))
        if (is_our_file(stack) || (!is_runtime(stack) && is_our_call(outermost(calls_in(stack)))))
            rest = next_line(stack);
    return rest;
}

/* ---- Printing ---- */

/* Leaves out the library's calls until *begun. False once main is printed. */
static bool print_frame(const char *frame, bool *begun, int *lines_left)
{
    if (is_our_file(frame))
        return true;
    const char *const calls = calls_in(frame), *const function = outermost(calls);
    if (!*begun && is_our_call(function))
        return true;
    if (after(function, "__libc_start_") != NULL)
        return false;
    for (const char *call = calls; *call != '\0'; call = next_line(call)) {
        *begun |= !is_our_call(call);
        if (*begun && (*lines_left)-- > 0)
            printf("      %.*s\n", line_length(call), call);
    }
    return after(function, "main ") == NULL;
}

void print_lines(const char *text, int most_lines)
{
    enum { MOST_IN_STACK = 16 };
    bool begun = false, wanted = true;
    int in_stack = MOST_IN_STACK;
    for (; most_lines > 0 && *text != '\0'; text = next_line(text)) {
        if (library_frame(text) != NULL) {
            const int before = in_stack;
            wanted = wanted && in_stack > 0 && print_frame(library_frame(text), &begun, &in_stack);
            most_lines -= before - in_stack;
            continue;
        }
        if (after(text, "SUMMARY: sgialloc: ") != NULL && is_our_file(text))
            continue;
        fputs("    ", stdout);
        if (tool_frame(text) != NULL)
            write_short(stdout, text, line_length(text));
        else
            printf("%.*s", line_length(text), text);
        putchar('\n');
        most_lines--;
        begun = false;
        wanted = true;
        in_stack = MOST_IN_STACK;
    }
}
