/* Writes findings as SARIF 2.1.0, which code hosts show on the lines of a pull request. It needs
 * only libc. Strings may hold any bytes. */
#ifndef SGI_SARIF_H
#define SGI_SARIF_H

#include <stdbool.h>
#include <stddef.h>

struct sarif_frame {
    const char *function; /* or NULL */
    const char *file;     /* absolute, or relative to the working folder; NULL if unknown */
    unsigned line;        /* from 1; 0 if unknown */
};

struct sarif_result {
    const char *rule;                 /* the kind of finding, such as "double-free" */
    const char *message;              /* plain text */
    const struct sarif_frame *frames; /* innermost first */
    size_t frame_count;
    const char *fingerprint; /* the same for this finding in a later run; or NULL */
    bool suppressed;         /* the user has accepted it. It is left out, as GitHub would show it */
};

/* A result's location is its first frame with a file under the working folder, or else its first
 * with any file; give the program as a frame if no source is known. Paths under that folder are
 * written relative to it. False, with errno set, if the file cannot be written. */
bool sarif_write(const char *path, const char *tool, const char *version,
                 const struct sarif_result *results, size_t count);

#endif
