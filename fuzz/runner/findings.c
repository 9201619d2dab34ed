/* Confirms and shrinks raw findings, and keeps their records. See findings.h. */
#include "findings.h"

#include "../scheduler/tsan.h"
#include "shrink.h"

#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

enum { RECORD_BYTES = offsetof(struct finding, trace) };

/* ---- Records: the struct, and then the trace as text ---- */

static const char *record_path(const char *records, size_t index)
{
    static char path[4096];
    snprintf(path, sizeof path, "%s/%zu", records, index);
    return path;
}

static void save(const struct finding *finding, const char *path)
{
    FILE *const out = file_create(path);
    fwrite(finding, RECORD_BYTES, 1, out);
    trace_write(out, &finding->trace);
    file_close(out, path);
}

static struct finding *add(struct findings *findings)
{
    findings->at =
        with_room(findings->at, &findings->room, findings->count + 1, sizeof *findings->at);
    return memset(&findings->at[findings->count++], 0, sizeof *findings->at);
}

static struct findings load(const char *records)
{
    struct findings findings = {0};
    while (access(record_path(records, findings.count), F_OK) == 0) {
        const struct file file = file_load_binary(record_path(records, findings.count));
        struct finding *const finding = add(&findings);
        struct read_error error;
        insist(file.bytes < RECORD_BYTES ||
                       !trace_read(file.text + RECORD_BYTES, file.bytes - RECORD_BYTES,
                                   &finding->trace, &error)
                   ? EIO
                   : 0,
               "read a finding's record");
        memcpy(finding, file.text, RECORD_BYTES);
        free(file.text);
    }
    return findings;
}

static struct findings load_grouped(const char *records, bool with_entries)
{
    struct findings findings = load(records);
    if (with_entries)
        findings_match(&findings);
    findings_group(&findings);
    return findings;
}

/* ---- What a finding needs ---- */

static struct outcome try_and_free(struct trace trace, const struct failure *failure)
{
    const struct outcome outcome = run_for_failure(&trace, flags_to_repeat(failure));
    trace_free(&trace);
    return outcome;
}

unsigned features_needed(const struct trace *trace, const struct failure *failure)
{
    unsigned needed = is_named(failure, "race") ? WITH_RACES : 0;
    for (unsigned feature = 1; feature <= WITH_OVERFLOW; feature *= 2) {
        if ((trace_features(trace) & feature) == 0)
            continue;
        const struct outcome outcome = try_and_free(trace_filtered(trace, feature, NULL), failure);
        needed |= failure_in(&outcome, failure) != NULL ? 0 : feature;
    }
    return needed;
}

unsigned finding_counted(const struct finding *finding, unsigned features)
{
    if ((features & WITH_HUGE) && finding->met_refusal && !is_named(&finding->failure, "size"))
        return (features & ~(unsigned)(WITH_HUGE | WITH_OVERFLOW)) | WITH_FAILURES;
    return features;
}

/* The trace without a feature, in which a plain request stands in for each of that feature's, and a
 * reset for a rewind. */
static struct trace made_plain(const struct trace *trace, unsigned feature)
{
    struct trace plain = {.names = trace->names};
    for (const struct op *op = trace->ops; op != trace->ops + trace->count; op++) {
        const struct demand demand = op_demand(op);
        const struct arg_rule *const name = grammar[op->code].args[0];
        if ((op_features(op) & feature) == 0) {
            trace_append(&plain, *op);
        } else if (op->code == OP_REWIND && feature == WITH_MARKS) {
            trace_append(&plain, (struct op){.code = OP_RESET});
        } else if (op->code == OP_STEADY_REWIND && feature == WITH_MARKS) {
            trace_append(&plain, (struct op){OP_STEADY_RESET, 0, {op->args[0], op->args[1]}});
        } else if (feature != WITH_HUGE && demand.blocks == 1 && is_name(name)) {
            const size_t fresh = name->kind == ARG_NEW ? op->args[0] : plain.names++;
            trace_append(&plain, (struct op){OP_ALLOC, 0, {fresh, demand.bytes_each}});
            if (name->kind != ARG_NEW)
                trace_append(&plain, (struct op){OP_FREE, 0, {op->args[0]}});
        }
    }
    const struct trace selected = runner.select(&plain);
    trace_free(&plain);
    return selected;
}

/* A feature is no trigger if plain requests break the subject too. Sets `plainer` to such a trace.
 */
static unsigned triggers_of(struct finding *finding, struct trace *plainer)
{
    unsigned triggers = finding->needs;
    for (unsigned feature = 1; feature < 1U << FEATURES; feature *= 2) {
        if ((finding->needs & feature & ~(unsigned)(WITH_RACES | WITH_THREADS)) == 0)
            continue;
        const struct trace plain = made_plain(&finding->trace, feature);
        const struct outcome outcome = run_for_failure(&plain, flags_to_repeat(&finding->failure));
        if (is_warning(finding->failure.name) ? failure_in(&outcome, &finding->failure) != NULL
                                              : has_failed(&outcome) && !outcome.finished) {
            finding->beside[LENGTH(finding->beside) - 1] = failure_hash(&outcome.failure);
            triggers = (triggers & ~feature) | (feature == WITH_MARKS ? WITH_RESET : 0U);
            *plainer = plain;
        }
    }
    return triggers;
}

/* ---- Shrinking ---- */

static struct findings shrunk;

/* Whether one like it has been kept, which is no longer and needs no more than these features. */
static bool is_kept(const struct finding *finding, unsigned features)
{
    for (size_t i = 0; i < shrunk.count; i++)
        if (is_same_failure(&shrunk.at[i].failure, &finding->failure) &&
            is_same_call(&shrunk.at[i].failure, &finding->failure) &&
            (shrunk.at[i].needs & ~features) == 0 &&
            shrunk.at[i].trace.count <= finding->trace.count)
            return true;
    return false;
}

/* A hang is in another place each time that it is stopped. */
static void locate(struct finding *finding)
{
    char *const call = finding->failure.call != NULL ? finding->failure.call : runner.adapter_pc;
    stack_record(&finding->stack, finding->failure.stack);
    finding->has_own_place = finding->stack.count != 0 && !is_named(&finding->failure, "hang");
    if (!finding->has_own_place && call != NULL)
        stack_record(&finding->stack, (void *[]){call + 1, NULL});
}

/* In a new process, and with patience. */
static bool confirm(struct finding *finding, const struct trace *trace)
{
    const unsigned flags = flags_to_repeat(&finding->failure) & RUN_TO_EXIT;
    const struct outcome outcome = run_for_failure(trace, flags | RUN_FRESH);
    const struct failure *const failure = failure_in(&outcome, &finding->failure);
    if (failure == NULL)
        return false;
    finding->failure = *failure;
    for (size_t i = 0; i < LENGTH(outcome.all); i++)
        finding->beside[i] = i < outcome.count ? failure_hash(&outcome.all[i]) : 0;
    locate(finding);
    finding->met_refusal = progress->refusals != 0;
    finding->is_delayed = finding->met_refusal && progress->refused_op < failure->op;
    finding->refused_at = runner.code_offset != NULL ? runner.code_offset(progress->refused_at) : 0;
    return true;
}

/* A trace that fails only in the clean-up reads better with the free that does it. */
static void show_last_free(struct finding *finding)
{
    const size_t count = finding->trace.count;
    for (size_t name = 0; name < least_of(finding->trace.names, 8) && finding->failure.op == count;
         name++) {
        bool is_live = true;
        for (const struct op *op = finding->trace.ops; op != finding->trace.ops + count; op++)
            is_live &= op->code != OP_FREE || op->args[0] != name;
        if (!is_live)
            continue;
        trace_append(&finding->trace, (struct op){OP_FREE, 0, {name}});
        const struct outcome outcome = run_for_failure(&finding->trace, RUN_FRESH | RUN_QUICK);
        const struct failure *const failure = failure_in(&outcome, &finding->failure);
        if (failure != NULL && failure->op == count && confirm(finding, &finding->trace))
            return;
        finding->trace.count = count;
    }
}

/* Leaves it as it is if the shorter trace does not hold. False if the whole one does not either. */
static bool shorten(struct finding *finding, double deadline)
{
    struct trace less =
        trace_shrunk(trace_without(&finding->trace, 0, 0), &finding->failure, deadline);
    const bool holds = confirm(finding, &less);
    trace_free(holds ? &finding->trace : &less);
    if (holds) {
        finding->trace = less;
        show_last_free(finding);
    }
    return holds || confirm(finding, &finding->trace);
}

/* A hang is waited for only once, when its trace is short. */
static struct outcome first_run(const struct trace *trace)
{
    struct outcome outcome =
        run_for_failure(trace, RUN_FRESH | RUN_QUICK | (runner.checks_exit ? RUN_TO_EXIT : 0));
    if (is_named(&outcome.failure, "hang") &&
        (trace_features(trace) & (WITH_HUGE | WITH_REUSE) || runner.select == NULL))
        outcome = run_for_failure(trace, RUN_FRESH);
    return outcome;
}

/* Returns a plainer trace that breaks too, or an empty one. */
static struct trace keep(struct finding *finding, const char *path)
{
    struct trace plainer = {0};
    if (runner.select != NULL) {
        finding->needs = features_needed(&finding->trace, &finding->failure);
        finding->triggers = triggers_of(finding, &plainer);
    }
    if (is_kept(finding, finding->needs))
        return (struct trace){0};
    save(finding, path);
    *add(&shrunk) = *finding;
    return plainer;
}

static struct {
    const char *records;
    size_t older;         /* records of the other build */
    size_t number, count; /* of the raw traces */
    double end;
} job;

/* Shrinks and keeps the finding, and then its plain form if that breaks too. False if it does not
 * hold in a new process. */
static bool follow(struct trace trace, const struct failure *failure)
{
    static struct finding finding;
    const size_t ops = trace.count;
    const double left = job.end - seconds_now();
    finding =
        (struct finding){.trace = trace, .failure = *failure, .under_tsan = tsan_is_present()};
    if (is_kept(&finding, 0))
        return true;
    /* The first ones are the likeliest to be causes, and get more than an even share. */
    if (!shorten(&finding, seconds_now() + left / (double)least_of(job.count - job.number + 1, 6)))
        return false;
    printf("  %zu of %zu: '%s', from %zu operations to %zu\n", job.number, job.count,
           finding.failure.name, ops, finding.trace.count);
    fflush(stdout);
    const struct trace plainer = keep(&finding, record_path(job.records, job.older + shrunk.count));
    if (plainer.count != 0 && seconds_now() < job.end) {
        const struct outcome outcome = first_run(&plainer);
        if (has_failed(&outcome))
            follow(plainer, &outcome.failure);
    }
    return true;
}

static bool has_namesake(const struct failure *failure)
{
    for (size_t i = 0; i < shrunk.count; i++)
        if (is_same_failure(&shrunk.at[i].failure, failure))
            return true;
    return false;
}

static bool has_kept(const char *name)
{
    for (size_t i = 0; i < shrunk.count; i++)
        if (is_named(&shrunk.at[i].failure, name))
            return true;
    return false;
}

/* Its first line may say what broke. False if nothing of that sort does now. */
static bool follow_raw(const char *path, char name[sizeof progress->failure.name])
{
    const struct file file = file_load(path);
    const struct trace whole = trace_load(path);
    const struct trace trace = runner.select != NULL ? runner.select(&whole) : whole;
    const struct outcome outcome = first_run(&trace);
    bool holds = false;
    sscanf(file.text, "# broke: %47s", name);
    if (!is_warning(name))
        return has_failed(&outcome) && !(*name != '\0' && is_warning(outcome.failure.name)) &&
               follow(trace, &outcome.failure);
    for (const struct failure *f = outcome.all; f != outcome.all + outcome.count; f++)
        if (is_warning(f->name))
            holds |= has_namesake(f) || follow(trace_without(&trace, 0, 0), f);
    return holds;
}

static const char *in_folder(const char *folder, const char *file, char path[PATH_MAX])
{
    const char *const slash = strrchr(file, '/');
    snprintf(path, PATH_MAX, "%s/%s", job.records, folder);
    mkdir(path, 0777);
    snprintf(path, PATH_MAX, "%s/%s/%s", job.records, folder, slash != NULL ? slash + 1 : file);
    return path;
}

void findings_shrink(const char *records, const struct paths *raw, double seconds)
{
    char from[PATH_MAX], to[PATH_MAX];
    job = (__typeof__(job)){records, load(records).count, 1, raw->count, seconds_now() + seconds};
    for (; job.number <= raw->count; job.number++) {
        const char *const path = raw->at[job.number - 1];
        char name[sizeof progress->failure.name] = "";
        if (!follow_raw(path, name) &&
            rename(in_folder("spare", path, from), in_folder("retry", path, to)) != 0)
            rename(path, in_folder(has_kept(name) ? "alike" : "unrepeated", path, to));
    }
}

/* ---- Explaining ---- */

static bool is_new_cause(const struct findings *grouped, const struct finding *finding)
{
    for (size_t i = 0; i < grouped->count; i++)
        if (grouped->at[i].cause == NULL && !grouped->at[i].is_known &&
            trace_equal(&grouped->at[i].trace, &finding->trace) &&
            is_same_failure(&grouped->at[i].failure, &finding->failure))
            return true;
    return false;
}

void findings_explain(const char *records)
{
    const struct findings findings = load(records), grouped = load_grouped(records, uses_known());
    for (size_t i = 0; i < findings.count; i++) {
        struct finding *const finding = &findings.at[i];
        if (finding->under_tsan != tsan_is_present() || !is_new_cause(&grouped, finding))
            continue;
        const struct outcome outcome = run_to_explain(&finding->trace, &finding->failure);
        FILE *const out = or_die(fmemopen(finding->report, sizeof finding->report - 1, "w"));
        runner_print_output(out);
        if (!has_failed(&outcome) && progress->change.name[0] != '\0')
            fprintf(out, "changed '%s': %s\n", progress->change.name, progress->change.message);
        else if (failure_in(&outcome, &finding->failure) == NULL)
            fputs("It broke so in new processes, but not when it was run for this report.\n", out);
        fclose(out);
        save(finding, record_path(records, i));
    }
}

void findings_command(char *const *args, size_t count)
{
    if (count >= 4 && strcmp(args[0], "shrink-all") == 0) {
        const struct paths raw = list_files(args + 3, count - 3);
        findings_shrink(args[1], &raw, strtod(args[2], NULL));
    } else if (count == 2 && strcmp(args[0], "explain-all") == 0) {
        findings_explain(args[1]);
    } else if (count == 4 && strcmp(args[0], "report-all") == 0) {
        struct findings findings = load_grouped(args[1], runner.select != NULL);
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/count", args[1]);
        FILE *const out = file_create(path);
        fprintf(out, "%zu\n", findings_report(&findings, args[2], args[3]));
        file_close(out, path);
    } else {
        return;
    }
    fflush(NULL);
    _Exit(0); /* nothing here is freed */
}
