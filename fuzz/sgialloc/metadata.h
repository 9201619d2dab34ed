/* The library's metadata, such as its ledgers, takes its memory from calloc. The linker sends those
 * calls here, to be counted and failed. */
#ifndef FUZZ_SGIALLOC_METADATA_H
#define FUZZ_SGIALLOC_METADATA_H

/* Before realloc: a pass-through pool takes its zeroed blocks from calloc too. */
void metadata_forget(const void *p);
/* After a created pool is destroyed. */
void metadata_check_returned(void);
void metadata_free_all(void);

#endif
