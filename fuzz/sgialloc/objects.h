/* The objects under test. Their hooks keep a journal of each slot that a call builds or destroys,
 * so a wrong slot is caught at once, even where the totals would match. */
#ifndef FUZZ_SGIALLOC_OBJECTS_H
#define FUZZ_SGIALLOC_OBJECTS_H

#include "tested.h"

#include <sgi/vector.h>

/* What a hook leaves in errno when it is made to fail. */
enum { HOOK_ERRNO = ECANCELED };

void objects_finish(void);

const sgi_type *current_type(void);
/* Whether its objects hold blocks of the pool. */
bool is_owning(void);

/* A value stands for all the bytes of an object. */
typedef uint32_t value;

value default_value(void);
void value_write(char *at, value v);
bool value_is(const char *at, value v);
/* `count` objects that no hook has built, with the values from *first on. To be freed. */
char *make_sources(size_t count, value *first);

/* Before a call that must destroy these objects, in order, if it succeeds. */
void journal_open(const char *doomed, size_t count, const value *values);
/* The errno of the hook that has failed, or 0. */
int journal_failure(void);
/* After the call. Unless a hook failed, these slots must have been built, in order. */
void journal_close(const char *first, size_t count, bool by_copy);

/* uninitialized.c and vector.c */
void vector_finish(void);
void vector_bad_calls(void);

/* proxy_pool.c: the vector's pool. It has no memory of its own, but borrows each block from the
 * pool under test. So the vector meets that pool's failures and handler, and its oracles still
 * hold. */
sgi_pool *proxy_pool(void);
void proxy_finish(void);
extern struct proxied {
    size_t count;
    bool refused; /* since this was last cleared */
} proxied;

#endif
