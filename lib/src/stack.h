/* Call stacks for reports. Valgrind keeps its own; ASan and MSan know only those of chunks. */
#ifndef SGI_STACK_H
#define SGI_STACK_H

#include "table.h"

enum { MOST_FRAMES = 30 };

struct stack {
    struct node node; /* in a table of stacks, the key is a hash of the frames */
    size_t count;
    table_key frames[MOST_FRAMES]; /* return addresses, innermost first */
};

/* Where the code of a frame is in its file. */
struct place {
    const char *file; /* NULL if the frame is in no code at all; empty for the program itself */
    uintptr_t base;   /* where the file is loaded */
    uintptr_t offset;
};

/* The caller's stack, as an entry that equal stacks share; or NULL. As fast as ASan's own, and by
 * the same means: it goes as far as there are frame pointers. */
const struct stack *sgi_stack_remember(struct table *stacks);

/* The caller's stack, from the unwind tables where libc can read those. Slow. */
void sgi_stack_unwind(struct stack *stack);

struct place sgi_stack_place(table_key frame);

/* Writes "(file+0xoffset)", which addr2line can resolve. False if the frame is in no code. */
bool sgi_stack_format(table_key frame, char *text, size_t bytes);

/* "TITLE here:" and a line for each call. NULL prints nothing. */
void sgi_stack_print(const char *title, const struct stack *stack);

#endif
