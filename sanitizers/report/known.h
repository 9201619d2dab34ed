/* The file of known findings: read it, add what was seen, match the two, and write it anew. */
#ifndef REPORT_KNOWN_H
#define REPORT_KNOWN_H

#include "entry.h"

/* Sightings that read alike. */
struct known_entry {
    const char *text;
    size_t places;    /* how many different lines they are; after the match, those not accepted */
    const char *line; /* after the match: "file:number" of the line that accepts it, or NULL */
};

/* Adds the lines of a file. Returns NULL, or a message that says what is wrong. */
const char *known_read(const char *path);

/* Whether some line may accept it, whatever its count. */
bool known_lists(const struct sighting *sighting);

const struct known_entry *known_add(const struct sighting *sighting);

/* Once all are added. */
void known_match(void);

/* What to add to the file, so that it accepts the entry. */
const char *known_missing_line(const struct known_entry *entry);

/* Prints "TITLE: file:line: entry" for each line that nothing has matched. */
void known_print_unused(const char *title);

/* The lines that were read keep their order and comments, and a new file begins with the heading.
 * False, with errno set, if it cannot be written. */
bool known_write(const char *path, const char *heading, bool drops_unused);

#endif
