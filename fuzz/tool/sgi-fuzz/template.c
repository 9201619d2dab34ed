/* See template.h. */
#include "template.h"

#include "../../trace/files.h"

static const char *wanted[64];
static size_t wanted_count;

bool is_wanted(const char *name)
{
    for (size_t i = 0; i < wanted_count; i++)
        if (strcmp(wanted[i], name) == 0)
            return true;
    return false;
}

void want(const char *name, bool on)
{
    if (on && !is_wanted(name))
        wanted[wanted_count++] = name;
}

/* The state of one conditional. */
enum branch { COMPILERS, TAKEN, NOT_YET, OVER };

static enum branch next_branch(enum branch branch, bool holds)
{
    return branch != NOT_YET ? OVER : holds ? TAKEN : NOT_YET;
}

void template_print(const char *folder, const char *part)
{
    char path[4096];
    enum branch open[8] = {COMPILERS};
    size_t depth = 0;
    snprintf(path, sizeof path, "%s/reproducer_%s.in", folder, part);
    const struct file file = file_load(path);
    for (char *rest = file.text, *line; (line = strsep(&rest, "\n")) != NULL && rest != NULL;) {
        if (strncmp(line, "#if ", 4) == 0)
            open[++depth] = next_branch(NOT_YET, is_wanted(line + 4));
        else if (strncmp(line, "#if", 3) == 0)
            open[++depth] = COMPILERS;
        else if (strncmp(line, "#el", 3) == 0 && open[depth] != COMPILERS)
            open[depth] = next_branch(open[depth], line[3] == 's' || is_wanted(line + 6));
        bool is_shown = open[depth] == COMPILERS ||
                        (strncmp(line, "#if", 3) != 0 && strncmp(line, "#e", 2) != 0);
        for (size_t i = 1; i <= depth; i++)
            is_shown &= open[i] == COMPILERS || open[i] == TAKEN;
        if (is_shown)
            printf("%s%s\n", *line == '@' && is_wanted("WATCHED") ? "UNWATCHED " : "",
                   line + (*line == '@'));
        depth -= strcmp(line, "#endif") == 0;
    }
    free(file.text);
}
