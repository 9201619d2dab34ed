/* The file of known findings. An entry names a kind of fault, where it shows and where the failed
 * call was made, by functions and the text of their lines. So it holds no line number or path. */
#ifndef SWEEP_KNOWN_H
#define SWEEP_KNOWN_H

#include "outcome.h"

/* Reads --known. Quits at a malformed line. */
void read_known(void);

/* Gives each fault its entry. Outcomes of single failures must come before those of lasting ones.
 */
void assign_entries(struct outcome *outcome);

/* Once all have theirs. */
void match_entries(void);

/* The number of the line in --known that accepts the fault, or 0. */
size_t known_line(const struct fault *fault);
const char *entry_text(const struct fault *fault);

/* What to add to the file, so that it accepts the fault. */
const char *missing_line(const struct fault *fault);

/* After a part of a sweep, an entry may be missing because its call was not failed. */
void print_unused_entries(bool whole);
void write_known(bool whole);

#endif
