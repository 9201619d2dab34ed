/* From an address to the file that holds the code. */
#ifndef SGI_PLACE_H
#define SGI_PLACE_H

#include "../base/table.h"

#include "../base/note.h"

struct place {
    const char *file; /* NULL if the frame is in no code at all */
    uintptr_t base;   /* where the file is loaded */
    uintptr_t offset;
};

/* These two take the loader's lock. */
struct place sgi_place_of(table_key frame);
/* Goes through the notes of the loaded files, until `test` returns true. */
bool sgi_search_notes(bool (*test)(struct notes notes, uintptr_t value), uintptr_t value);

/* The path of the program. */
const char *sgi_own_file(void);

/* Writes "(file+0xoffset)", which addr2line can resolve. False if the place is in no code. */
bool sgi_place_format(struct place place, char *text, size_t bytes);

#endif
