/* Making calls fail: SGI_FAIL_AT. */
#ifndef SGI_INJECT_H
#define SGI_INJECT_H

#include "../base/hooks.h"

#include <stdatomic.h>

bool sgi_injecting(bool has_full_checks);
enum fate sgi_inject_fate(void);
/* It has a count of its own, so that a program cannot call off SGI_FAIL_AT. */
void sgi_inject_from_now(unsigned long long call, bool lasting);

/* ---- The variables. Each of these reports a bad value, and takes NULL for none ---- */

struct failure {
    unsigned long long call; /* 0: none */
    bool lasting;
};
struct failure sgi_parse_fail_at(const char *value);

/* The start of the file of SGI_FAIL_COUNTER, in every release since 0.2.0. */
#define COUNTER_MARK 0x32746E756F636773U
struct counter_file {
    atomic_ullong mark, calls, reserved[5];
};
/* An empty file becomes a counter. Any other must be one already, or the result is NULL. */
void *sgi_map_counter(const char *path, size_t *bytes);

#endif
