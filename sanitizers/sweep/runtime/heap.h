/* The heap under --malloc: blocks with full checks, and some of them between guard pages. */
#ifndef SWEEP_RUNTIME_HEAP_H
#define SWEEP_RUNTIME_HEAP_H

#include "count.h"

void sgi_sweep_start_heap(void);

/* `frame` is that of the function which the program has called. `align` is a power of two. */
void *sgi_sweep_allocate(size_t bytes, size_t align, bool zeroed, struct counted_call call,
                         const void *frame);
void *sgi_sweep_resize(void *p, size_t bytes, struct counted_call call, const void *frame);
void sgi_sweep_free(void *p, const void *frame);
size_t sgi_sweep_size(void *p, const char *call, const void *frame);

/* In place of GUARD_VARIABLE's range. */
void sgi_guard_calls(unsigned long long first, unsigned long long last);

/* For dangling pointers, and if asked for leaks. */
void sgi_sweep_search(bool for_leaks);

/* The checks of exit, for a process that ends by _exit. */
void sgi_sweep_check_at_exit(void);

#endif
