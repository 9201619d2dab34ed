/* Known findings: those that the user has accepted. An entry is the rule that broke, its place in
 * the subject, and what it needs. See findings.h. */
#include "findings.h"

#include "../../sanitizers/report/names.h"

#include <ctype.h>

/* Where the subject has a line to blame, the kind of call that led there does not matter. */
enum {
    CONDITIONS =
        WITH_HUGE | WITH_OVERFLOW | WITH_FAILURES | WITH_HANDLER | WITH_THREADS | WITH_DYING
};

enum { ABORT_CALLS = 3 };

static const char heading[] =
    "# The findings of sgi-fuzz that are accepted. A comment may follow an entry.\n"
    "# rule | function {its line} | what it needs | how many such lines, if over 1\n";

static const char *variable(const char *name)
{
    const char *const value = getenv(name);
    return value != NULL ? value + strspn(value, "\n") : "";
}

bool uses_known(void)
{
    return *variable("SGI_FUZZ_KNOWN") != '\0' || *variable("SGI_FUZZ_WRITE_KNOWN") != '\0';
}

void known_load(void)
{
    char *const paths = or_die(strdup(variable("SGI_FUZZ_KNOWN")));
    for (const char *path = strtok(paths, "\n"); path != NULL; path = strtok(NULL, "\n")) {
        const char *const mistake = known_read(path);
        if (mistake != NULL) {
            fprintf(stderr, "%s\n", mistake);
            exit(STATUS_TROUBLE);
        }
    }
    free(paths);
}

/* A warning has its very line. */
static unsigned conditions_of(const struct finding *finding)
{
    if (is_warning(finding->failure.name))
        return 0;
    const unsigned needs = finding_counted(finding, finding->needs);
    return finding->has_own_place ? needs & CONDITIONS : needs;
}

/* All of a subject's assertions may end in one call of abort, so that has its callers too. */
static char *detail_of(const struct finding *finding, unsigned conditions)
{
    const struct call *places[ABORT_CALLS];
    const bool aborts = is_named(&finding->failure, "crash") && finding->has_own_place;
    const size_t count = aborts ? places_of(&finding->stack, places, ABORT_CALLS) : 0;
    char *text;
    size_t bytes;
    FILE *const out = or_die(open_memstream(&text, &bytes));
    if (conditions & WITH_OVERFLOW) {
        conditions &= ~(unsigned)(WITH_OVERFLOW | WITH_HUGE);
        fputs(conditions != 0 ? "overflow, " : "overflow", out);
    }
    features_write(out, conditions, ", ");
    for (size_t i = 1; i < count; i++)
        fprintf(out, "%s%s", i == 1 ? " from " : " < ", plain_name(places[i]->function));
    fclose(out);
    return text;
}

/* An entry that needs less accepts it too: that bug would show whatever else the trace does. */
static const struct known_entry *add_entry(const struct finding *finding)
{
    const unsigned all = conditions_of(finding);
    char rule[sizeof finding->failure.name];
    struct sighting sighting = {.shown = stack_calls(&finding->stack)};
    for (size_t i = 0; i < sizeof rule; i++) /* a few of ASan's names have capitals or spaces */
        rule[i] = (char)(finding->failure.name[i] == ' ' ? '-' : tolower(finding->failure.name[i]));
    sighting.rule = or_die(strdup(rule));
    for (unsigned some = 0;; some = (some - all) & all) { /* each subset, from the least */
        char *const detail = detail_of(finding, some);
        sighting.detail = detail;
        if (some == all || known_lists(&sighting))
            return known_add(&sighting);
        free(detail);
    }
}

void findings_match(struct findings *findings)
{
    known_load();
    for (size_t i = 0; i < findings->count; i++)
        stack_calls(&findings->at[i].stack);
    for (size_t i = 0; i < findings->count; i++)
        findings->at[i].entry = add_entry(&findings->at[i]);
    known_match();
    for (size_t i = 0; i < findings->count; i++)
        findings->at[i].is_known = findings->at[i].entry->line != NULL;
}

/* The next seed may find what this one did not, so no entry is ever dropped. */
void known_conclude(void)
{
    const char *const path = variable("SGI_FUZZ_WRITE_KNOWN");
    known_print_unused("Known, but not found in this run");
    if (*path != '\0' && !known_write(path, heading, false)) {
        perror(path);
        exit(STATUS_TROUBLE);
    }
}
