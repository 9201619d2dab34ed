/* Puts a subject's static state back as it was when main began, which is far quicker than a new
 * process. The state is the writable data and thread-local data of every library but libc, the
 * memory that those took before main, and ASan's marks on all of that. */
#ifndef FUZZ_HOST_SNAPSHOT_H
#define FUZZ_HOST_SNAPSHOT_H

#include "../common.h"

/* Makes this memory a part of the state, or no longer so. */
void snapshot_include(void *start, size_t bytes);
void snapshot_exclude(const void *start);
/* The size of the part that starts here, or 0. */
size_t snapshot_part_bytes(const void *start);
bool snapshot_holds(const void *p, size_t bytes);
/* How far the state goes on from here without a gap, within one part; 0 if this is none of it. */
size_t snapshot_bytes_from(const void *p);
size_t snapshot_bytes(void);

/* Adds the libraries' data. */
void snapshot_find_libraries(void);
/* Says that some of the state cannot be copied, so that each trace needs a new process. */
void snapshot_give_up(void);
/* False if it was given up. */
bool snapshot_save(void);
void snapshot_restore(void);

/* How many bytes there are 0, in whole words. */
size_t zeros_at(const char *start, const char *end);
/* Zeroes memory whatever its marks, and without touching most of a large range. */
void wipe(char *start, size_t bytes);
void wipe_shadow(const char *start, size_t bytes);

#endif
