/* The sanitizers and Valgrind speak only text. The sweep gives them logs of their own, so nothing
 * that a program prints can pass for a report. A frame that names no file and offset becomes
 * "function\tfile:line". */
#include "supervisor.h"

#include "command.h"

#include <ctype.h>
#include <dirent.h>
#include <unistd.h>

/* What one process is saying. */
struct speech {
    pid_t pid;
    uint32_t flag;
    const char *stack;       /* the frames that are coming in */
    const char *kind;        /* of the report that has begun, or NULL */
    const char *first_stack; /* of that report */
    const char *leak;        /* the headline over this stack, if it is a leak's */
    count_t blocks, leak_name;
    count_t address; /* of Valgrind's last frame, which an inlined call shares with its caller */
};

static void end_stack(struct speech *speech)
{
    const char *const stack = speech->stack;
    if (speech->leak != NULL)
        speech->leak_name = hash_bytes(0, stack, strlen(stack));
    if (speech->leak != NULL)
        LOG(speech->pid, RECORD_LEAK, text("%s\n%s", speech->leak, stack), .number = speech->blocks,
            .name = speech->leak_name,
            .flag = speech->flag | (after(speech->leak, "Indirect") ? INDIRECT_LEAK : 0));
    else if (*stack != '\0')
        LOG(speech->pid, RECORD_STACK, text("\n%s", stack), .flag = speech->flag);
    if (*speech->first_stack == '\0')
        speech->first_stack = stack;
    speech->stack = "";
    speech->leak = NULL;
}

static void end_report(struct speech *speech)
{
    if (speech->kind != NULL)
        LOG(speech->pid, RECORD_REPORT, text("%s\n%s", speech->kind, speech->first_stack),
            .flag = speech->flag);
    speech->kind = NULL;
}

static void begin_report(struct speech *speech, const char *kind)
{
    end_report(speech);
    speech->kind = kind;
    speech->first_stack = "";
}

/* A leak's headline reads "... in 1,000 blocks ..." or "... in 1000 object(s) ...". */
static void take_words(struct speech *speech, const char *line, bool is_leak)
{
    const char *const in = is_leak ? strstr(line, " in ") : NULL;
    speech->leak = is_leak ? line : NULL;
    speech->blocks = 0;
    for (const char *at = in != NULL ? in + strlen(" in ") : ""; *at > ' '; at++)
        speech->blocks = *at == ',' ? speech->blocks : speech->blocks * 10 + (count_t)(*at - '0');
    if (!is_leak && line[strspn(line, "= ")] != '\0')
        LOG(speech->pid, RECORD_MESSAGE, line, .flag = speech->flag);
}

/* An inlined call repeats its frame. */
static void add_frame(struct speech *speech, const char *frame)
{
    const size_t old = strlen(speech->stack), new = strlen(frame);
    if (old < new || strcmp(speech->stack + old - new, frame) != 0)
        speech->stack = text("%s%s", speech->stack, frame);
}

/* ---- The sanitizers ---- */

/* "#0 0x4a8 (file+0x4a8)"; or where our options were lost, "#0 0x4a8 in f a.c:1:2". */
static bool take_sanitizer_frame(struct speech *speech, char *line)
{
    if (after(line, "    #") == NULL || !isdigit((unsigned char)line[5]))
        return false;
    char *const build = strstr(line, " (BuildId");
    if (build != NULL)
        *build = '\0';
    const char *const file = strstr(line, " (/"), *const name = strstr(line, " in ");
    const char *const place = strrchr(line, ' '), *const colon = strchr(place, ':');
    if (file != NULL && strstr(file, "+0x") != NULL)
        add_frame(speech, text("%s\n", file + 1));
    else if (name != NULL && place > name + 3 && colon != NULL)
        add_frame(speech, text("%.*s\t%.*s:%ld\n", (int)(place - name - 4), name + 4,
                               (int)(colon - place - 1), place + 1, strtol(colon + 1, NULL, 10)));
    return true;
}

/* A report's summary gives its kind. That of leaks has a number there. */
static void take_sanitizer_line(struct speech *speech, char *line)
{
    if (take_sanitizer_frame(speech, line))
        return;
    end_stack(speech);
    if (after(line, "0x") != NULL && speech->leak_name != 0) { /* by report_objects */
        LOG(speech->pid, RECORD_LOST, "", .number = strtoull(line, NULL, 16),
            .name = speech->leak_name);
        return;
    }
    if (strcmp(line, "Objects leaked above:") == 0)
        return;
    const char *const tool = strstr(line, "Sanitizer: ");
    const char *const kind = tool != NULL ? tool + strlen("Sanitizer: ") : "";
    if (strstr(line, "does not work under ptrace") != NULL)
        LOG(speech->pid, EVENT_UNTRACEABLE, "", .flag = false);
    speech->flag |= strstr(kind, " on unknown address") != NULL ? DEADLY_SIGNAL : 0;
    if (strstr(line, ": runtime error: ") != NULL || after(kind, "CHECK failed") != NULL ||
        (tool != NULL && after(kind, "detected memory leaks") == NULL &&
         (strstr(line, "ERROR: ") || strstr(line, "WARNING: Mem") || strstr(line, "WARNING: Thr"))))
        begin_report(speech,
                     strstr(line, ": runtime error: ") ? "undefined-behavior" : "sanitizer-report");
    take_words(speech, line, after(line, "Direct leak of") || after(line, "Indirect leak of"));
    if (after(line, "SUMMARY: ") != NULL && tool != NULL && speech->kind != NULL &&
        !isdigit((unsigned char)*kind)) {
        speech->kind =
            after(kind, "data race") ? "data-race" : text("%.*s", (int)strcspn(kind, " "), kind);
        end_report(speech);
    }
}

static int last_first(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*b)->d_name, (*a)->d_name);
}

/* Each is named "report.PID"; or "ubsan.PID", whose summaries are in the other. */
void take_sanitizer_files(const char *folder)
{
    struct dirent **files = NULL;
    for (int i = 0, count = scandir(folder, &files, NULL, last_first); i < count;
         free(files[i++])) {
        const char *const dot = strchr(files[i]->d_name, '.');
        const char *const path = text("%s/%s", folder, files[i]->d_name);
        if (dot == NULL || dot == files[i]->d_name)
            continue;
        struct speech speech = {(pid_t)strtol(dot + 1, NULL, 10), BY_SANITIZER, "",
                                .first_stack = ""};
        char *const lines = read_file(path, NULL);
        for (char *rest = lines; rest != NULL;)
            take_sanitizer_line(&speech, strsep(&rest, "\n"));
        end_stack(&speech);
        end_report(&speech);
        free(lines);
        unlink(path);
    }
    free(files);
}

/* ---- Valgrind ---- */

/* "at 0x4A8: f (/a.c:1)", or "by 0x4A8: f (in /lib.so)". */
static bool take_valgrind_frame(struct speech *speech, const char *line)
{
    const char *const name = strstr(line, ": "), *place = strstr(line, " (in /");
    if (name == NULL || (after(line, "   at 0x") == NULL && after(line, "   by 0x") == NULL))
        return false;
    for (const char *at = name; place == NULL && (at = strstr(at + 1, " (")) != NULL;)
        place = strchr(at + 2, '(') == NULL || at[2] == '/' ? at : NULL;
    const char *const file = place == NULL ? NULL : place + (after(place, " (in /") ? 5 : 2);
    const count_t address = strtoull(line + strlen("   at "), NULL, 16);
    const char *const stack = speech->stack;
    if (address == speech->address && *stack != '\0') {
        const char *const last = memrchr(stack, '\n', strlen(stack) - 1);
        const int kept = last != NULL ? (int)(last + 1 - stack) : 0;
        speech->stack =
            text("%.*s%s%s", kept, stack, stack[kept] != '\t' ? "\t" : "", stack + kept);
    }
    speech->address = address;
    if (file != NULL && place > name)
        add_frame(speech, text("%.*s\t%.*s%s\n", (int)(place - name - 2), name + 2,
                               (int)strlen(file) - 1, file, file == place + 5 ? ":0" : ""));
    return true;
}

/* No exit status is Valgrind's alone, so its errors are known by a marker before each. */
static void take_valgrind_line(struct speech *speech, const char *line)
{
    if (take_valgrind_frame(speech, line))
        return;
    end_stack(speech);
    const bool is_leak = strstr(line, " lost in loss record") != NULL;
    if (strcmp(line, VALGRIND_MARKER) == 0) {
        begin_report(speech, "");
        return;
    }
    if (speech->kind != NULL && *speech->kind == '\0')
        speech->kind = is_leak ? NULL : text("%.*s", (int)strcspn(line, ":(0123456789"), line);
    if (after(line, "Valgrind: ") != NULL && strstr(line, "Giving up") != NULL)
        LOG(speech->pid, RECORD_UNSERVED, "made Valgrind give up; build it with -gdwarf-4",
            .flag = false);
    take_words(speech, line, is_leak);
}

/* A line begins with "==PID==", or with "**PID**" if it is the program's own. */
void take_valgrind_log(char *lines)
{
    static LIST(struct speech) speeches;
    while (lines != NULL) {
        char *line = strsep(&lines, "\n");
        const long pid = strspn(line, "=*") == 2 ? strtol(line + 2, &line, 10) : 0;
        size_t i = 0;
        if (pid <= 0 || strspn(line, "=*") < 2)
            continue;
        while (i < speeches.count && speeches.at[i].pid != pid)
            i++;
        if (i == speeches.count)
            APPEND(speeches, (struct speech){(pid_t)pid, BY_VALGRIND, "", .first_stack = ""});
        take_valgrind_line(&speeches.at[i], line + 2 + (line[2] == ' '));
    }
    for (size_t i = 0; i < speeches.count; i++) {
        end_stack(&speeches.at[i]);
        end_report(&speeches.at[i]);
    }
}
