/* What a program's machine code tells, where a stack or a name does not. This is for x86-64:
 * elsewhere every answer is "unknown". */
#ifndef SWEEP_MACHINE_H
#define SWEEP_MACHINE_H

#include "../sweep.h"

/* ---- callee.c ---- */

/* The function that a frame has called, which a tail call may have taken off the stack since. */
struct callee {
    const char *symbol; /* "" if unknown, as for a call through a pointer */
    uintptr_t address;  /* 0 unless it is in the frame's module */
    size_t call_bytes;  /* the length of the instruction */
};
struct callee callee_of(const struct call *frame);

/* ---- listing.c, by objdump ---- */

struct instruction {
    uintptr_t address;
    const char *name, *from, *to; /* the operands are "" if absent; a single one is `to` */
    const char *target;           /* the symbol that it refers to, or "" */
};

struct listing {
    const struct instruction *at;
    size_t count;
};

/* It is empty if objdump cannot be run. One call for a whole range is faster than many for its
 * parts. */
struct listing listing_of(const char *module, uintptr_t start, uintptr_t end);

/* Whether a function returns what one of its calls returns, and keeps it nowhere. */
bool returns_result(struct listing function, const struct instruction *call);

/* The same for the call of a frame. */
enum answer { NO, YES, UNKNOWN };
enum answer hands_on_result(const struct call *frame);

#endif
