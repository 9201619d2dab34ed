/* Between the harness, which is C, and what only C++ can do. */
#ifndef FUZZ_HOST_CXX_H
#define FUZZ_HOST_CXX_H

#include "../include/sgi/subject.h"

#ifdef __cplusplus
extern "C" {
#endif

enum ending { RETURNED, THREW_ELEMENT, THREW_OTHER };

/* Defined in glue.cpp. */
enum ending cxx_catch(void (*work)(void *arg), void *arg);

/* Called from glue.cpp. The first has no handler loop, and returns NULL if it is refused. */
void *interposed_new(size_t bytes, size_t align, const void *pc);
/* False if it is to throw. `from` is NULL for the default constructor. */
bool element_build(size_t *at, const size_t *from);
void element_assign(size_t *at, const size_t *from);
void element_destroy(const size_t *at);

#ifdef __cplusplus
}
#endif

#endif
