/* Call stacks for reports. Valgrind keeps its own; ASan and MSan know only those of chunks. */
#ifndef SGI_STACK_H
#define SGI_STACK_H

#include "../base/hooks.h"

enum { SMALLEST_PAGE = 4096 };

/* False on the stack of a coroutine or a signal handler. */
bool sgi_stack_is_own(const void *frame);

/* The lowest address of the thread's own stack. */
uintptr_t sgi_stack_bottom(void);

/* As fast as ASan's own, and by the same means: it goes as far as there are frame pointers. */
const struct stack *sgi_stack_remember(struct table *stacks, const void *frame);

/* The stack from one of its return addresses up, by the unwind tables if libc reads those. Slow. */
void sgi_stack_unwind(struct stack *stack, const void *return_address);

void sgi_stack_print(const char *title, const struct stack *stack);

#endif
