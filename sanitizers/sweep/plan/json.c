/* See json.h. */
#include "json.h"

#define SPACE " \t\r\n"

static bool take(const char **at, char wanted)
{
    *at += strspn(*at, SPACE);
    const bool found = **at == wanted;
    *at += found;
    return found;
}

static unsigned long take_code_unit(const char **at)
{
    const char *const digits = text("%.4s", *at);
    *at += strlen(digits);
    return strtoul(digits, NULL, 16);
}

/* After "\u". Python spells a byte that is no UTF-8 as a lone surrogate. */
static void take_code_point(const char **at, FILE *out)
{
    static const unsigned long leads[] = {0, 0xC0, 0xE0, 0xF0};
    unsigned long code = take_code_unit(at);
    if (code >> 10 == 0xD800 >> 10 && after(*at, "\\u") != NULL) {
        *at += 2;
        code = 0x10000 + ((code & 0x3FF) << 10) + (take_code_unit(at) & 0x3FF);
    }
    if (code >> 8 == 0xDC) {
        fputc((int)(code & 0xFF), out);
        return;
    }
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    fputc((int)(leads[more] | code >> 6 * more), out);
    while (more-- != 0)
        fputc((int)(0x80 | (code >> 6 * more & 0x3F)), out);
}

/* After the opening quote. NULL if there is no closing one. */
static const char *take_string(const char **at)
{
    static const char letters[] = "bfnrt", meanings[] = "\b\f\n\r\t";
    char *string = NULL;
    size_t bytes = 0;
    FILE *const out = need(open_memstream(&string, &bytes));
    while (**at != '"' && **at != '\0') {
        const bool escaped = **at == '\\' && (*at)[1] != '\0';
        const char letter = (*at)[escaped];
        *at += 1 + escaped;
        if (escaped && letter == 'u')
            take_code_point(at, out);
        else
            fputc(escaped && strchr(letters, letter) ? meanings[strchr(letters, letter) - letters]
                                                     : letter,
                  out);
    }
    fclose(out);
    const char *const kept = text("%s", (char *)need(string));
    free(string);
    return take(at, '"') ? kept : NULL;
}

static bool take_value(const char **at, struct json *value,
                       int depth) /* NOLINT(misc-no-recursion) */
{
    enum { MOST_DEPTH = 100 };
    if (take(at, '"'))
        return (value->string = take_string(at)) != NULL;
    const bool is_object = take(at, '{');
    if (!is_object && !take(at, '[')) {
        const size_t length = strcspn(*at, SPACE ",]}");
        value->string = after(*at, "null") != NULL ? "" : text("%.*s", (int)length, *at);
        *at += length;
        return length != 0;
    }
    for (bool first = true; !take(at, is_object ? '}' : ']'); first = false) {
        struct json item = {.name = "", .string = ""};
        if (depth == MOST_DEPTH || (!first && !take(at, ',')) ||
            (is_object && !(take(at, '"') && (item.name = take_string(at)) && take(at, ':'))))
            return false;
        APPEND(*value, item);
        if (!take_value(at, &value->at[value->count - 1], depth + 1))
            return false;
    }
    return true;
}

bool parse_json(const char *source, struct json *value)
{
    *value = (struct json){.name = "", .string = ""};
    return take_value(&source, value, 0) && source[strspn(source, SPACE)] == '\0';
}

const struct json *member_of(const struct json *object, const char *name)
{
    static const struct json none = {.name = "", .string = ""};
    EACH(member, *object)
        if (strcmp(member->name, name) == 0)
            return member;
    return &none;
}
