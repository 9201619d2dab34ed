/* A stack is a text with a line for each frame: "(file+0xoffset)", or from a tool
 * "function\tfile:line". This turns it into calls, and tells the user's from a runtime's. */
#ifndef SWEEP_STACKS_H
#define SWEEP_STACKS_H

#include "text.h"

struct call {
    const char *module, *function, *file; /* each is "" if unknown */
    count_t offset;
    unsigned line;
    bool inlined; /* into the next */
    bool ours;    /* in sgialloc */
    bool runtime; /* in that, in libc, in the C++ library or in a tool */
};

struct calls {
    struct call *at; /* innermost first, up to main */
    size_t count;
    size_t first; /* the innermost that is not in a runtime, or the count */
};

/* Without a look at its file. */
struct call parse_frame(const char *frame);
bool is_our_module(const char *module);

const char *demangled(const char *symbol);

/* Without the suffix of a clone, and the arguments of templates, which can fill a screen; and also
 * without the parameters and the return type. */
const char *shortened(const char *name);
const char *plain_name(const char *name);

/* By its name, so it decides only how much of a stack is looked at. */
bool may_wrap_malloc(const struct call *call);

/* To start the symbolizer is slow. So name all stacks here, before the first is resolved. */
void will_resolve(const char *stack);
const struct calls *resolve(const char *stack);

/* "function at file:line" */
const char *describe(const struct call *call);

/* The name that the file's symbol table has for the call's frame, or "". */
const char *symbol_of(const struct call *call);

/* What tells the stack from others: its innermost line outside the runtimes, or "". For that of an
 * allocation it goes on to the caller of an xmalloc and its like. */
const char *site_of(const char *stack, bool is_allocation);

/* Whether one of the symbols, which have spaces between, is on the stack. */
bool stack_has(const char *stack, const char *symbols);

/* The symbol that the user's innermost line has called, or "". */
const char *runtime_entry(const char *stack);

/* The frames outside the outermost call of the library. */
const char *past_library(const char *stack);

/* If both stacks lie within one call from the program into a system library: the name of that
 * function, or of the library. Else NULL. */
const char *system_call_around(const char *stack, const char *other);

/* Unless `whole`, the innermost frames of a runtime are folded into the line that called it. */
void print_stack(const char *stack, bool whole);

#endif
