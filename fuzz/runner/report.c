/* Prints the findings, and writes their traces and their SARIF. See findings.h. */
#include "findings.h"

#include "../../sanitizers/report/sarif.h"
#include "replay.h"

#include <sys/stat.h>

enum { SHOWN_LINES = 40, MOST_PLACES = 6 };

/* Its own, and those of the symptoms that would be left. */
static unsigned features_avoiding(const struct findings *findings, const struct finding *cause)
{
    unsigned others = 0;
    for (const struct finding *f = findings->at; f != findings->at + findings->count; f++)
        if (f->cause == cause && (f->needs & cause->needs) == 0)
            others |= f->needs & -f->needs;
    return others;
}

static char *text_of(const struct findings *findings, const struct finding *finding)
{
    char *text;
    size_t bytes;
    FILE *const out = or_die(open_memstream(&text, &bytes));
    const char *const promise = runner.select ? runner.promise_behind(finding->failure.name) : NULL;
    fprintf(out, "# broke: %s\n", finding->failure.name);
    if (promise != NULL)
        fprintf(out, "# the adapter's promise: %s\n", promise);
    if (finding->needs != 0) {
        fputs("# to avoid it: --without ", out);
        features_write(out, finding->needs, ", or --without ");
        fputs(features_avoiding(findings, finding) != 0 ? "," : "", out);
        features_write(out, features_avoiding(findings, finding), ",");
        fputc('\n', out);
    } else if (runner.select != NULL) {
        fputs("# no --without avoids it\n", out);
    }
    trace_write(out, &finding->trace);
    fclose(out);
    return text;
}

/* Returns the path. A symptom goes into a folder beside that of the findings. */
static char *save(const struct finding *finding, const char *text, const char *folder)
{
    const char *const slash = strrchr(folder, '/'), *const name = slash ? slash + 1 : folder;
    /* One trace may show several warnings. */
    const uint64_t place = is_warning(finding->failure.name) ? finding->failure.check : 0;
    char *path;
    if (asprintf(&path, "%.*s%s/%s-%08x.trace", (int)(name - folder), folder,
                 finding->cause != NULL ? "symptoms"
                 : finding->is_known    ? "known"
                                        : name,
                 finding->failure.name, (unsigned)(hash_of(text, strlen(text)) + place)) < 0)
        or_die(NULL);
    char *const last = strrchr(path, '/');
    *last = '\0';
    mkdir(path, 0777);
    *last = '/';
    FILE *const out = file_create(path);
    fputs(text, out);
    file_close(out, path);
    return path;
}

static void print_indented(const char *text)
{
    for (size_t line = 0, bytes; *text != '\0' && line < SHOWN_LINES; line++, text += bytes + 1)
        printf("    %.*s\n", (int)(bytes = strcspn(text, "\n")), text);
}

static const struct call *place_of_finding(const struct finding *finding)
{
    const struct call *place = NULL;
    places_of(&finding->stack, &place, 1);
    return place;
}

static void print_cause(const struct finding *finding, const char *text, const char *path)
{
    printf("\nFinding: %s\n", path);
    print_indented(text);
    printf("%sFAIL (%s) ", finding->report, finding->failure.name);
    if (finding->failure.op < finding->trace.count)
        op_write(stdout, &finding->trace.ops[finding->failure.op]);
    else
        puts("at the end, as all is freed and the allocator destroyed");
    if (is_warning(finding->failure.name) && runner.select != NULL &&
        place_of_finding(finding) != NULL) {
        fputs("   ", stdout);
        place_write(stdout, place_of_finding(finding));
        putchar('\n');
    }
    print_repeat(stdout, path, finding->under_tsan);
}

static void print_entry(const struct finding *finding)
{
    for (const struct finding *f = finding->cause; f != NULL && f != finding; f++)
        if (f->entry == finding->entry && (f == finding->cause || f->cause == finding->cause))
            return;
    if (uses_known() && !finding->is_known)
        printf("    its entry: %s\n", known_missing_line(finding->entry));
}

/* Once for each name and place. */
static void print_symptom(const struct finding *finding, const char *path)
{
    const struct call *const place = place_of_finding(finding);
    for (const struct finding *f = finding->cause; f != finding; f++)
        if (f->cause == finding->cause && is_named(&f->failure, finding->failure.name) &&
            (place && place_of_finding(f) ? is_same_line(place, place_of_finding(f)) : !place))
            return;
    printf("    also shows as '%s'", finding->failure.name);
    if (place != NULL)
        place_write(stdout, place);
    printf(": %s\n", path);
}

static struct sarif_result result_of(const struct finding *finding, const char *text)
{
    const struct call *places[MOST_PLACES];
    const size_t count =
        runner.select != NULL ? places_of(&finding->stack, places, MOST_PLACES) : 0;
    struct sarif_frame *const frames = or_die(calloc(MOST_PLACES + 1, sizeof *frames));
    char *message;
    for (size_t i = 0; i < count; i++)
        frames[i] = (struct sarif_frame){places[i]->function,
                                         places[i]->line ? places[i]->file : NULL, places[i]->line};
    frames[count].file = getenv("SGI_FUZZ_ADAPTER"); /* for prebuilt code, which has no lines */
    if (asprintf(&message, "%s: %s\n\n%s", finding->failure.name, finding->failure.message, text) <
        0)
        or_die(NULL);
    return (struct sarif_result){finding->failure.name,
                                 message,
                                 frames,
                                 count + (count == 0 || places[0]->line == 0),
                                 finding->entry != NULL ? finding->entry->text : NULL,
                                 false};
}

static void advise(const struct findings *findings)
{
    unsigned *const needs = or_die(calloc(findings->count, sizeof *needs));
    size_t unavoidable = 0;
    for (size_t i = 0; i < findings->count; i++) {
        const struct finding *const finding = &findings->at[i];
        if ((finding->cause != NULL ? finding->cause : finding)->is_known)
            continue;
        needs[i] =
            (finding->cause != NULL ? finding->cause : finding)->needs != 0 ? finding->needs : 0;
        unavoidable += finding->cause == NULL && finding->needs == 0;
    }
    const unsigned features = features_to_avoid(needs, findings->count);
    const char *const already = getenv("SGI_FUZZ_WITHOUT");
    free(needs);
    if (unavoidable != 0)
        printf("No --without avoids %zu of the findings.\n", unavoidable);
    if (features != 0) {
        printf("To avoid %s: --without ", unavoidable != 0 ? "the rest" : "what was found");
        features_write(stdout, features | features_named(already != NULL ? already : ""), ",");
        putchar('\n');
    }
}

size_t findings_report(struct findings *findings, const char *folder, const char *sarif)
{
    struct sarif_result *const results = or_die(calloc(findings->count + 1, sizeof *results));
    const struct finding *const end = findings->count != 0 ? findings->at + findings->count : NULL;
    size_t bugs = 0;
    for (const struct finding *f = findings->at; f != end; f++)
        stack_calls(&f->stack);
    for (const struct finding *cause = findings->at; cause != end; cause++) {
        for (const struct finding *f = cause; cause->cause == NULL && f != end; f++) {
            if (f != cause && (f->cause != cause || runner.select == NULL))
                continue;
            char *const text = text_of(findings, f), *const path = save(f, text, folder);
            if (f == cause && f->is_known) {
                printf("Known, by %s: %s: %s\n", f->entry->line, f->entry->text, path);
            } else if (f == cause) {
                print_cause(f, text, path);
                results[bugs++] = result_of(f, text);
            } else if (!f->is_known) {
                print_symptom(f, path);
            }
            print_entry(f);
            free(text);
            free(path);
        }
    }
    if (bugs != 0 && runner.select != NULL) {
        putchar('\n');
        advise(findings);
    }
    known_conclude();
    if (*sarif != '\0' &&
        !sarif_write(sarif, "sgi-fuzz", getenv("SGI_FUZZ_VERSION"), results, bugs)) {
        perror(sarif);
        exit(STATUS_TROUBLE);
    }
    free(results);
    return bugs;
}
