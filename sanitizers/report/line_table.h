/* In DWARF 5, a sequence of lines begins in file 1, and binutils 2.40's addr2line takes that for
 * file 0. So where gcc's first function comes from a header, it names the file that includes it. */
#ifndef SGI_LINE_TABLE_H
#define SGI_LINE_TABLE_H

#include "elf_file.h"

/* Each part is relative to the one before, unless it is absolute. */
struct source_path {
    const char *parts[3];
};

/* Sets paths[i] if offsets[i] lies in such lines, and leaves the rest alone. */
void sgi_find_first_files(struct elf_file file, const uintptr_t *offsets, size_t count,
                          struct source_path *paths);

#endif
