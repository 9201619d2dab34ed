/* See suite.h. */
#include "suite.h"

#include "../run/command.h"
#include "../run/program.h"
#include "json.h"

#include <unistd.h>

static struct json read_json(const char *source, const char *origin)
{
    static LIST(struct json) kept;
    struct json value;
    if (!parse_json(source, &value))
        quit("cannot read the list of tests from %s", origin);
    APPEND(kept, value);
    return value;
}

static struct baseline test_named(const struct json *test, const char *command, const char *folder)
{
    struct baseline baseline = {.name = member_of(test, "name")->string, .folder = folder};
    EACH(word, *member_of(test, command))
        APPEND(baseline.words, word->string);
    return baseline;
}

/* ---- CTest ---- */

/* "NAME=OPERATION:VALUE" */
static void modify_environment(struct baseline *test, const char *change)
{
    const char *const name = text("%.*s", (int)strcspn(change, "="), change);
    const char *const operation = strchrnul(change, '='), *const colon = strchrnul(operation, ':');
    const char *const value = colon + (*colon != '\0');
    const char *const old = value_in(test, name) != NULL ? value_in(test, name) : "";
    const char *gap = after(operation, "=path_list") != NULL ? ":" : ";";
    if (*old == '\0' || after(operation, "=string") != NULL)
        gap = "";
    if (after(operation, "=set:") != NULL)
        APPEND(test->environment, text("%s=%s", name, value));
    else if (after(operation, "=reset:") != NULL && getenv(name) != NULL)
        APPEND(test->environment, text("%s=%s", name, getenv(name)));
    else if (after(operation, "=reset:") != NULL || after(operation, "=unset:") != NULL)
        APPEND(test->environment, name);
    else if (after(colon - strlen("append"), "append") != NULL)
        APPEND(test->environment, text("%s=%s%s%s", name, old, gap, value));
    else
        APPEND(test->environment, text("%s=%s%s%s", name, value, gap, old));
}

static void take_property(struct baseline *test, const char *name, const struct json *value)
{
    const bool is_on = strcmp(value->string, "true") == 0;
    if (strcmp(name, "WORKING_DIRECTORY") == 0)
        test->folder = value->string;
    else if (strcmp(name, "WILL_FAIL") == 0 && is_on)
        test->passed_over = "is meant to fail";
    else if (strcmp(name, "DISABLED") == 0 && is_on)
        test->passed_over = "is disabled";
    else if (strcmp(name, "FIXTURES_CLEANUP") == 0)
        test->passed_over = "would take a fixture away from the other tests";
    test->any_status |= strcmp(name, "PASS_REGULAR_EXPRESSION") == 0;
    test->only_prepares |= strcmp(name, "FIXTURES_SETUP") == 0;
    test->runs_alone |= is_any(name, "DEPENDS FIXTURES_SETUP RESOURCE_LOCK") ||
                        (strcmp(name, "RUN_SERIAL") == 0 && is_on);
    EACH(item, *value) {
        if (strcmp(name, "ENVIRONMENT") == 0)
            APPEND(test->environment, item->string);
        if (strcmp(name, "ENVIRONMENT_MODIFICATION") == 0)
            modify_environment(test, item->string);
    }
}

/* ctest lists them in the order in which it would run them. */
static void list_ctest(const char *folder, struct baselines *baselines, const char *flags)
{
    char *const source =
        output_of(text("cd %s && ctest --show-only=json-v1 %s", quoted(folder), flags));
    const struct json list = read_json(source, "ctest, which must be on PATH, and 3.14 or later");
    free(source);
    EACH(test, *member_of(&list, "tests")) {
        struct baseline baseline = test_named(test, "command", folder);
        EACH(property, *member_of(test, "properties"))
            take_property(&baseline, member_of(property, "name")->string,
                          member_of(property, "value"));
        APPEND(*baselines, baseline);
    }
}

/* A multi-config generator has no tests until a configuration is named. */
static void list_cmake(const char *folder, struct baselines *baselines)
{
    const size_t before = baselines->count;
    list_ctest(folder, baselines, "");
    if (baselines->count == before)
        list_ctest(folder, baselines, "-C Debug");
}

/* ---- Meson ---- */

#define MESON_LIST "%s/meson-info/intro-tests.json"

static void list_meson(const char *folder, struct baselines *baselines)
{
    char *const source = read_file(text(MESON_LIST, folder), NULL);
    const struct json list = read_json(source, text(MESON_LIST, folder));
    free(source);
    EACH(test, list) {
        const char *const own_folder = member_of(test, "workdir")->string;
        struct baseline baseline = test_named(test, "cmd", *own_folder ? own_folder : folder);
        baseline.runs_alone = strcmp(member_of(test, "is_parallel")->string, "false") == 0;
        EACH(variable, *member_of(test, "env"))
            APPEND(baseline.environment, text("%s=%s", variable->name, variable->string));
        APPEND(*baselines, baseline);
    }
}

/* ---- A file of commands ---- */

static void list_lines(const char *path, struct baselines *baselines)
{
    char *content = NULL;
    const char *const mistake = read_text_file(path, &content);
    if (mistake != NULL)
        quit("%s", mistake);
    for (const char *line = content; *line != '\0'; line = next_line(line)) {
        struct baseline baseline = {.name = trimmed(line, (size_t)line_length(line))};
        if (*baseline.name == '\0' || *baseline.name == '#')
            continue;
        APPEND(baseline.words, "/bin/sh");
        APPEND(baseline.words, "-c");
        APPEND(baseline.words, baseline.name);
        APPEND(*baselines, baseline);
    }
    free(content);
}

void list_suite(const char *path, struct baselines *baselines)
{
    const size_t first = baselines->count;
    const char *const folder = real_path(path);
    if (access(text("%s/", path), F_OK) != 0)
        list_lines(path, baselines);
    else if (access(text(MESON_LIST, path), F_OK) == 0)
        list_meson(folder, baselines);
    else if (access(text("%s/CTestTestfile.cmake", path), F_OK) == 0)
        list_cmake(folder, baselines);
    else
        quit("--suite %s: it is no build folder of Meson, nor one of CMake with enable_testing(). "
             "For another suite, give a file with one shell command a line",
             path);
    if (baselines->count == first)
        quit("--suite %s: it has no test", path);
    for (struct baseline *test = baselines->at + first; test < baselines->at + baselines->count;
         test++) {
        const char *const word = test->words.count != 0 ? test->words.at[0] : "";
        if (test->passed_over == NULL && (*word == '\0' || *word == '/') && access(word, X_OK) != 0)
            test->passed_over = "has no program to run; build it first";
    }
}

void advise_suite(void)
{
    const char *const name = base_name(options.command[0]);
    bool runs_tests = strcmp(name, "ctest") == 0;
    for (char **word = options.command + 1; *word != NULL; word++)
        runs_tests |= is_any(name, "meson make gmake ninja") && is_any(*word, "test check");
    if (runs_tests)
        fprintf(stderr,
                "Hint: this runs every test for each failure. --suite PATH runs only the test that "
                "makes the call, and takes a CMake or Meson build folder, or a file with one "
                "command a line.\n");
}
