/* Reads the JSON in which CTest and Meson list their tests. */
#ifndef SWEEP_JSON_H
#define SWEEP_JSON_H

#include "../sweep.h"

struct json {
    const char *name;   /* as a member of an object; else "" */
    const char *string; /* a string's value, the spelling of a number or a keyword, or "" */
    struct json *at;    /* the items or members */
    size_t count;
};

/* False if it is malformed. */
bool parse_json(const char *source, struct json *value);

/* An empty value if there is no such member, or if it is null. */
const struct json *member_of(const struct json *object, const char *name);

#endif
