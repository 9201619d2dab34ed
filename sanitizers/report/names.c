/* See names.h. */
#include "text.h"

#include "names.h"

#include <ctype.h>
#include <dlfcn.h>

/* Whether the text from `start` to `end` ends in C++'s keyword, and not in a C function's name. */
static bool ends_in_operator(const char *start, const char *end)
{
    const char *const word = end - start >= 8 ? end - 8 : "";
    return after(word, "operator") != NULL && *end != '\0' &&
           (word == start || strchr(": ", word[-1]) != NULL);
}

const char *shortened(const char *name)
{
    char *const out = need(strdup(name));
    size_t length = 0, depth = 0;
    for (const char *at = name; *at != '\0'; at++) {
        const char *word_end = at;
        while (word_end > name && strchr("<>-=", word_end[-1]) != NULL)
            word_end--;
        const bool counts = at != name && !ends_in_operator(name, word_end);
        const bool named = counts && (isalnum((unsigned char)at[-1]) || strchr("_]", at[-1]));
        depth -= *at == '>' && depth != 0 && counts;
        if (depth == 0)
            out[length++] = *at;
        depth += *at == '<' && (named || (depth != 0 && counts));
    }
    out[length] = '\0';
    const char *const clone = strchr(out, '(') == NULL ? strchr(out, '.')
                              : strstr(out, " (.")     ? strstr(out, " (.")
                                                       : strstr(out, " [clone");
    const char *const result =
        text("%.*s", (int)(clone != NULL ? (size_t)(clone - out) : length), out);
    free(out);
    return result;
}

/* By the C++ library of this machine, which has one if it runs such a program. */
const char *demangled(const char *symbol)
{
    static char *(*demangle)(const char *, char *, size_t *, int *);
    static void *library;
    if (after(symbol, "_Z") == NULL)
        return symbol;
    void *(*open_library)(const char *, int) = NULL; /* to name it earns a static link a warning */
    memcpy(&open_library, &(void *){dlsym(RTLD_DEFAULT, "dlopen")}, sizeof open_library);
    if (library == NULL && open_library != NULL &&
        ((library = open_library("libstdc++.so.6", RTLD_LAZY)) != NULL ||
         (library = open_library("libc++abi.so.1", RTLD_LAZY)) != NULL))
        memcpy(&demangle, &(void *){dlsym(library, "__cxa_demangle")}, sizeof demangle);
    const char *const whole = text("%.*s", (int)strcspn(symbol, "."), symbol);
    char *const name = demangle != NULL ? demangle(whole, NULL, NULL, NULL) : NULL;
    symbol = name != NULL ? text("%s", name) : symbol;
    free(name);
    return symbol;
}

const char *plain_name(const char *name)
{
    static const char anonymous[] = "(anonymous namespace)::";
    name = shortened(name);
    const char *plain = text("%s", "");
    for (const char *at = name; *at != '\0' && *at != '.';) {
        const size_t length = strcspn(at, "(<[. ");
        if (ends_in_operator(at, at + length))
            return text("%s%.*s", plain, (int)(length + 1 + strcspn(at + length + 1, "(")), at);
        plain = at[length] == ' ' ? text("%s", "") : text("%s%.*s", plain, (int)length, at);
        at += length;
        if (*at == '(' && !after(at, anonymous))
            return strstr(at, ")::") || strstr(at, ") const::") ? text("%s::{lambda}", plain)
                                                                : plain;
        at += after(at, anonymous) ? strlen(anonymous)
              : *at == '['         ? strcspn(at, "]") + !!strchr(at, ']')
              : after(at, "<>")    ? 2
                                   : *at != '\0' && *at != '.';
    }
    return plain;
}
