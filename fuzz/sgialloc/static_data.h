/* A process has one default pool, and sets it up once. A new process for each input would be fifty
 * times slower than the input, so an engine's target puts the library's static data back instead.
 */
#ifndef FUZZ_SGIALLOC_STATIC_DATA_H
#define FUZZ_SGIALLOC_STATIC_DATA_H

#include <stdbool.h>

/* Before the first trace. */
void library_save(void);
/* False unless the program is linked with static_data.ld. */
bool library_reset(void);

#endif
