/* A process has one default pool, and sets it up once. A new process for each input would be fifty
 * times slower than the input, so an engine's target puts the library's static data back instead.
 */
#ifndef FUZZ_SGIALLOC_RESET_H
#define FUZZ_SGIALLOC_RESET_H

/* Before the first trace. Only a program that is linked with reset.ld can be reset. */
void library_save(void);
void library_reset(void);

#endif
