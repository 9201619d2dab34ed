/* Asking ASan or Valgrind what is poisoned. None of this goes through the subject's own marks,
 * which are what is being judged. Without a tool these do nothing. */
#ifndef FUZZ_INTERPRETER_SHADOW_H
#define FUZZ_INTERPRETER_SHADOW_H

#include "../common.h"

/* Exits if a tool is there and does not work. */
void shadow_start(void);
bool shadow_is_available(void);
void shadow_unpoison(const void *p, size_t bytes);
void shadow_poison(const void *p, size_t bytes);
bool shadow_is_addressable(const char *p, size_t bytes);
bool shadow_is_poisoned(const char *p, size_t bytes);
/* Where ASan keeps the shadow of a range, and in `bytes` how long that is. Empty without ASan. */
char *shadow_bytes_of(const void *p, size_t *bytes);
/* Read and write memory that may be poisoned. */
char *shadow_peek(const void *p);
void shadow_poke(void *p, const char *word);

#endif
