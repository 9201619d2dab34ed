/* See filter.h. */
#include "filter.h"

enum match { NO_MATCH, MATCHES_FILE, MATCHES_RANGE, MATCHES_CALL };

static enum match find_code(const char *list, const char *path, uintptr_t offset)
{
    const char *const name = strrchr(path, '/') != NULL ? strrchr(path, '/') + 1 : path;
    const size_t length = strlen(name);
    enum match match = NO_MATCH;
    for (const char *at = list; at != NULL; at = strchr(at, '/') ? strchr(at, '/') + 1 : NULL) {
        char *end = NULL;
        if (strncmp(at, name, length) != 0)
            continue;
        if (at[length] == '/' || at[length] == '\0')
            match = MATCHES_FILE;
        else if (strncmp(at + length, "+0x", 3) == 0 &&
                 strtoul(at + length + 1, &end, 16) <= offset && *end == '-' &&
                 offset < strtoul(end + 1, NULL, 16))
            return strtoul(end + 1, NULL, 16) - strtoul(at + length + 1, NULL, 16) == 1
                       ? MATCHES_CALL
                       : MATCHES_RANGE;
    }
    return match;
}

/* libc starts every program and thread, and is not on the stack for that. So frames of a skipped
 * file do not count if they are the outermost, but for the program's entry point. */
void sgi_filter_add(struct filter *filter, const char *path, uintptr_t offset)
{
    const enum match match = find_code(filter->skip, path, offset);
    filter->inside |= find_code(filter->within, path, offset) != NO_MATCH;
    filter->in_tested = filter->in_tested || find_code(filter->tested, path, offset) != NO_MATCH;
    filter->skipped |= match >= MATCHES_RANGE || filter->skipped_file == PAST_FILE ||
                       (match == MATCHES_FILE && filter->frames == 0);
    filter->skipped_file = match == MATCHES_FILE             ? IN_FILE
                           : filter->skipped_file == IN_FILE ? PAST_FILE
                                                             : NOT_MET;
    filter->frames++;
}

bool sgi_lists_function(const char *list, const char *path, uintptr_t offset)
{
    const enum match match = find_code(list, path, offset);
    return match == MATCHES_FILE || match == MATCHES_RANGE;
}
