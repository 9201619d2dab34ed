/* From the raw traces that broke during a campaign to one short report for each bug.
 *
 * A campaign has up to two builds, with ASan and with TSan, and only a finding's own build can run
 * it. So each step leaves records in a folder: both builds shrink, then both explain, then one
 * reports. */
#ifndef FUZZ_RUNNER_FINDINGS_H
#define FUZZ_RUNNER_FINDINGS_H

#include "../common.h"

#include "../../sanitizers/report/known.h"
#include "../trace/files.h"
#include "runner.h"
#include "stacks.h"

struct finding {
    struct failure failure;
    /* The hashes of what else its run shows, and in the last place, of how it fails if plain
     * requests stand in for special ones. */
    uint64_t beside[MOST_WARNINGS + 2];
    unsigned needs;       /* the features without any one of which it goes away */
    unsigned triggers;    /* those among them whose calls plain requests cannot stand in for */
    uintptr_t refused_at; /* the place in the subject whose call of the upstream was refused last */
    bool met_refusal, under_tsan;
    bool is_delayed;    /* it broke in a later operation than the last refusal */
    bool has_own_place; /* else its stack is only the adapter's function that was called */
    struct stack stack;
    char report[32768]; /* after findings_explain */
    /* Not in the record. */
    struct trace trace;
    const struct known_entry *entry; /* after findings_match */
    bool is_known;
    struct finding *cause; /* of which it is only another symptom; NULL if it is one itself */
};

struct findings {
    struct finding *at;
    size_t count, room;
};

/* The features without each of which the trace no longer fails so. */
unsigned features_needed(const struct trace *trace, const struct failure *failure);
/* These features of a finding, in which a huge request that was refused counts as a failure. */
unsigned finding_counted(const struct finding *finding, unsigned features);
/* group.c: puts first what an ordinary program can hit, and sets each finding's `cause`. */
void findings_group(struct findings *findings);

/* accepted.c. $SGI_FUZZ_KNOWN has the files to read, one a line, and $SGI_FUZZ_WRITE_KNOWN the one
 * to write. The first two exit at a mistake in a file, and only one is called in a process. */
void known_load(void);
void findings_match(struct findings *findings);
bool uses_known(void);
/* Lists the entries that nothing matched, and writes the file. */
void known_conclude(void);

/* These commands take the folder of records. A raw trace that no longer breaks is moved to
 * unrepeated/ there, or to alike/ if another has broken by its name. If spare/ there has one of its
 * name, that goes into retry/, for TSan's build.
 */
void findings_shrink(const char *records, const struct paths *raw, double seconds);
void findings_explain(const char *records);
/* report.c: writes each trace into `folder`, and prints the reports. `sarif` may be empty.
 * Returns how many are new. */
size_t findings_report(struct findings *findings, const char *folder, const char *sarif);

/* Runs shrink-all, explain-all or report-all, and exits. Returns if it is another command. */
void findings_command(char *const *args, size_t count);

#endif
