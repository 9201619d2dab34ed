/* From the raw traces that broke during a campaign to one short report for each bug.
 *
 * A campaign has up to two builds, with ASan and with TSan, and only a finding's own build can run
 * it. So each step leaves records in a folder: both builds shrink, then both explain, then one
 * reports. */
#ifndef FUZZ_RUNNER_FINDINGS_H
#define FUZZ_RUNNER_FINDINGS_H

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
    bool has_own_place; /* else its stack is only the adapter's function that was called */
    struct stack stack;
    char report[32768]; /* after findings_explain */
    /* Not in the record. */
    struct trace trace;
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

/* These commands take the folder of records. A raw trace that no longer breaks is moved to
 * unrepeated/ there. If spare/ there has one of its name, that goes into retry/, for TSan's build.
 */
void findings_shrink(const char *records, const struct paths *raw, double seconds);
void findings_explain(const char *records);
/* report.c: writes each trace into `folder`, and prints the reports. `sarif` may be empty.
 * Returns how many are new. */
size_t findings_report(struct findings *findings, const char *folder, const char *sarif);
/* Grouped. */
struct findings findings_load(const char *records);

/* Runs shrink-all, explain-all or report-all, and exits. Returns if it is another command. */
void findings_command(char *const *args, size_t count);

#endif
