/* The project's ELF reader. It never calls malloc. A file that is missing, damaged or of another
 * word size has no symbols and no sections. */
#ifndef SGI_ELF_FILE_H
#define SGI_ELF_FILE_H

#include "../../lib/src/base/base.h"

#include "../../lib/src/base/note.h"

struct elf_file {
    char *start; /* NULL unless it is ELF */
    size_t bytes;
    bool native; /* it has our word size */
};

struct elf_symbol {
    const char *name;
    uintptr_t address, bytes;
    bool defined, weak, function;
    size_t section, index; /* where the search goes on */
};

struct elf_file sgi_elf_open(const char *path);
void sgi_elf_close(struct elf_file file);

/* Steps through both symbol tables, from a symbol that is all zero. False after the last. */
bool sgi_elf_next_symbol(struct elf_file file, struct elf_symbol *symbol);

/* These give a symbol with no name if there is none. */
struct elf_symbol sgi_elf_symbol_named(struct elf_file file, const char *name);
struct elf_symbol sgi_elf_function_at(struct elf_file file, uintptr_t address);

/* NULL if it is absent or compressed. */
const char *sgi_elf_section(struct elf_file file, const char *name, size_t *bytes);

/* The project's own notes. */
struct notes sgi_elf_notes(struct elf_file file);

bool sgi_elf_has_section(struct elf_file file, const char *name);

/* What is loaded at an address; NULL unless all of it is in the file. */
const void *sgi_elf_bytes(struct elf_file file, uintptr_t address, size_t bytes);

/* The symbol whose address the loader writes into a slot, or "". */
const char *sgi_elf_import_at(struct elf_file file, uintptr_t slot);

/* Whether a section holds this text. */
bool sgi_elf_holds(struct elf_file file, const char *section, const char *text);

#endif
