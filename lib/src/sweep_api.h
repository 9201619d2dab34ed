/* All that the sweep's runtime may use of the library. The runtime holds a private copy of it, and
 * sweep_api.c and sweep_heap.c are a part of that copy alone. */
#ifndef SGI_SWEEP_API_H
#define SGI_SWEEP_API_H

#include "base/elf_file.h"
#include "base/sweep_record.h"

/* ---- sweep_api.c ---- */

/* Reads the variables. False if none asks for failures, checks or a recording. */
bool sgi_sweep_start(void);

struct sweep_call {
    bool fails;
    unsigned long long number; /* 0 if it was not counted */
    uint64_t stack;            /* its name, or 0 */
};

/* Counts a call that returns to `caller`. This copy's own calls are neither counted nor failed. */
struct sweep_call sgi_sweep_count(const void *caller);

void sgi_sweep_log(enum record_type type, const char *text);
bool sgi_sweep_under_valgrind(void);
bool sgi_sweep_in_loader(const void *code);

/* The file that holds the code, or "". *base gets the address that it is loaded at. */
const char *sgi_sweep_file_of(uintptr_t code, uintptr_t *base);

/* ---- sweep_heap.c: blocks with full checks, and some of them between guard pages ---- */

void sgi_sweep_start_heap(void);

/* `frame` is that of the function which the program has called. `align` is a power of two. */
void *sgi_sweep_allocate(size_t bytes, size_t align, bool zeroed, struct sweep_call call,
                         const void *frame);
void *sgi_sweep_resize(void *p, size_t bytes, struct sweep_call call, const void *frame);
void sgi_sweep_free(void *p, const void *frame);
size_t sgi_sweep_size(void *p, const char *call, const void *frame);

/* The checks of exit, for a process that ends by _exit. */
void sgi_sweep_check_at_exit(void);

#endif
