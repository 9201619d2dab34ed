/* The words of $FAULT name the faults to put in and the variants to take, so that one build serves
 * for all of them. Asking writes nothing and synchronises nothing, so it neither makes a data race
 * nor hides one. */
#ifndef FUZZ_TESTS_FAULT_H
#define FUZZ_TESTS_FAULT_H

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

static const char *fault_words;

/* Before a subject's own constructors, which may ask too. */
__attribute__((constructor(101))) static void read_fault_words(void)
{
    const char *const words = getenv("FAULT");
    fault_words = words != NULL ? words : "";
}

/* Some callers are inner loops, and the names must not guide the fuzzer. */
#ifdef __clang__
__attribute__((noinline, no_sanitize("address", "thread", "undefined", "coverage")))
#endif
static bool
fault(const char *name)
{
    for (const char *at = fault_words; *at != '\0'; at += *at == ' ') {
        const char *rest = name;
        while (*rest != '\0' && *rest == *at)
            rest++, at++;
        if (*rest == '\0' && (*at == ' ' || *at == '\0'))
            return true;
        while (*at != ' ' && *at != '\0')
            at++;
    }
    return false;
}

#endif
