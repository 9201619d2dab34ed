/* Call stacks as records: from frames to functions and lines, and whose code each is. Nothing here
 * is ever freed. */
#ifndef REPORT_FRAMES_H
#define REPORT_FRAMES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A frame has a module and the offset of its call in that; or, from a tool, only names and a line.
 * It holds one call, and one more for each function that was inlined there. */
struct call {
    const char *module, *function, *file; /* each is "" if unknown; in a frame, NULL will do */
    uintptr_t offset;
    unsigned line;
    bool inlined;     /* into the next */
    bool may_be_more; /* the symbolizer may have missed inlined calls here */
    bool ours;        /* in sgialloc */
    bool runtime;     /* in that, in libc, in the C++ library, in a system header or in a tool */
};

struct calls {
    struct call *at; /* innermost first, up to main */
    size_t count;
    size_t first; /* the innermost that is not in a runtime, or the count */
};

struct call_stack {
    struct call *at; /* the frames, innermost first */
    size_t count;
};

/* Equal stacks have the same address. To start the symbolizer is slow, so make all stacks before
 * the first is resolved. */
const struct call_stack *stack_from(const struct call *frames, size_t count);
const struct calls *calls_of(const struct call_stack *stack);

/* "function at file:line" */
const char *describe_call(const struct call *call);

/* A module's file, which stays open, and its symbol for a frame. They need elf_file.h. */
struct elf_file file_of(const char *module);
struct elf_symbol function_of(const struct call *call);

/* The name of that symbol, or "". */
const char *symbol_of(const struct call *call);

/* Whether all of it is ours. */
bool is_our_module(const char *module);

/* Whether a file holds a copy of the library that obeys SGI_FAIL_AT. */
struct elf_file;
bool holds_library(struct elf_file elf);

/* Whether two calls are on one line, and whether the other stack is in the function of a call too,
 * having come there the same way. */
bool is_same_line(const struct call *a, const struct call *b);
bool stacks_meet(const struct calls *calls, const struct call *call, const struct calls *other);

#endif
