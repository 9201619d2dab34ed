/* Call stacks for reports. Valgrind keeps its own; ASan and MSan know only those of chunks. */
#ifndef SGI_STACK_H
#define SGI_STACK_H

#include "say.h"
#include "table.h"

enum { MOST_FRAMES = 30, SMALLEST_PAGE = 4096 };

struct stack {
    struct node node; /* in a table of stacks, the key is a hash of the frames */
    size_t count;
    table_key frames[MOST_FRAMES]; /* return addresses, innermost first */
};

/* Where the code of a frame is in its file. */
struct place {
    const char *file; /* NULL if the frame is in no code at all */
    uintptr_t base;   /* where the file is loaded */
    uintptr_t offset;
    bool permanent; /* for sgi_may_be_unloaded alone */
};

#define THIS_FRAME __builtin_frame_address(0)
#define CALLER __builtin_return_address(0)

/* False on the stack of a coroutine or a signal handler. */
bool sgi_stack_is_own(const void *frame);

/* The lowest address of the thread's own stack. */
uintptr_t sgi_stack_bottom(void);

/* The calls that led to a frame, as an entry that equal stacks share; or NULL. As fast as ASan's
 * own, and by the same means: it goes as far as there are frame pointers. After
 * sgi_unwind_start it needs none. */
const struct stack *sgi_stack_remember(struct table *stacks, const void *frame);

/* The stack from one of its return addresses up, by the unwind tables if libc reads those. Slow. */
void sgi_stack_unwind(struct stack *stack, const void *return_address);

/* The stack that a tool has kept of the free of a block from malloc; it may be empty. */
void sgi_stack_of_free(struct stack *stack, void *p);

struct place sgi_stack_place(table_key frame);

/* Whether dlclose could take this code away. If so, it must leave no callback behind. */
bool sgi_may_be_unloaded(void);

/* Writes "(file+0xoffset)", which addr2line can resolve. False if the frame is in no code. */
bool sgi_stack_format(table_key frame, char *text, size_t bytes);

/* Gives the sweep a record whose text is the title, and then that text for each frame. */
void sgi_stack_log(struct sweep_record record, const char *title, const table_key *frames,
                   size_t count);

/* A number for these calls that is the same in every run; and one that a variable gives, or 0. */
uint64_t sgi_stack_name(const table_key *frames, size_t count);
uint64_t sgi_stack_name_in(const char *variable);

/* "TITLE here:" and a line for each call. NULL prints nothing. */
void sgi_stack_print(const char *title, const struct stack *stack);

#endif
