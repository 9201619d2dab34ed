/* Asking ASan or Valgrind what is poisoned. None of this goes through the subject's own marks,
 * which are what is being judged. Without a tool these do nothing. */
#ifndef FUZZ_PROBE_H
#define FUZZ_PROBE_H

#include "../common.h"

/* Exits if a tool is there and does not work. */
void probe_start(void);
bool probe_sees_poison(void);
void probe_open(const void *p, size_t bytes);
void probe_close(const void *p, size_t bytes);
bool probe_all_open(const char *p, size_t bytes);
bool probe_all_closed(const char *p, size_t bytes);
/* Read and write memory that may be poisoned. */
char *probe_peek(const void *p);
void probe_poke(void *p, const char *word);

#endif
