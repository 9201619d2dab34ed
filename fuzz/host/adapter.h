/* Calls of the adapter's functions. In each, the upstream is the harness's and its exceptions
 * are caught. */
#ifndef FUZZ_HOST_ADAPTER_H
#define FUZZ_HOST_ADAPTER_H

#include "../common.h"
#include "cxx.h"

/* As sgi_describe left it, with the defaults filled in. */
extern sgi_subject adapter;

/* Whether the upstream refused something in a free. No free can report that, so it may leak. */
extern bool free_was_refused;

/* Calls sgi_describe. Exits, with the cause, if what it says cannot be tested. */
void calls_describe(void);
bool offers_blocks(void);
bool offers_ranges(void);
bool has_fixed_heap(void);

/* Puts the calls that the adapter offers, but for create and destroy, into the record. */
void calls_offer(sgi_subject *offered);
bool call_create(void *arena, size_t bytes, size_t number);
void call_destroy(void);
/* Nothing is made to fail in this one. */
enum ending call_spared(void (*work)(void *arg), void *arg);
/* Turns the handler and the failures off, for an oracle's own requests, and on again. */
void calls_undisturbed(bool on);

#endif
