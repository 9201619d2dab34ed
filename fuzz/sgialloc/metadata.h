/* The library's books, such as its ledgers, take their memory from calloc. The linker sends those
 * calls here, to be counted and failed. */
#ifndef FUZZ_SGIALLOC_METADATA_H
#define FUZZ_SGIALLOC_METADATA_H

/* After a created pool is destroyed. */
void metadata_check_returned(void);
void metadata_free_all(void);

#endif
