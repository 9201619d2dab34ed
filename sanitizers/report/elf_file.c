/* See elf_file.h. */
#include "elf_file.h"

#include <fcntl.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

struct elf_file sgi_elf_open(const char *path)
{
    const int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    const off_t bytes = file >= 0 ? lseek(file, 0, SEEK_END) : 0;
    char *const map = bytes > (off_t)sizeof(ElfW(Ehdr))
                          ? mmap(NULL, (size_t)bytes, PROT_READ, MAP_PRIVATE, file, 0)
                          : MAP_FAILED;
    if (file >= 0)
        close(file);
    if (map != MAP_FAILED && memcmp(map, ELFMAG, SELFMAG) == 0)
        return (struct elf_file){map, (size_t)bytes,
                                 map[EI_CLASS] == (sizeof map == 8 ? ELFCLASS64 : ELFCLASS32)};
    if (map != MAP_FAILED)
        munmap(map, (size_t)bytes);
    return (struct elf_file){0};
}

void sgi_elf_close(struct elf_file file)
{
    if (file.start != NULL)
        munmap(file.start, file.bytes);
}

static const void *elf_part(struct elf_file file, size_t offset, size_t bytes)
{
    const bool inside = file.native && offset <= file.bytes && bytes <= file.bytes - offset;
    return inside ? file.start + offset : NULL;
}

static const ElfW(Shdr) * elf_section(struct elf_file file, size_t index)
{
    const ElfW(Ehdr) *const header = elf_part(file, 0, sizeof *header);
    if (header == NULL || index >= header->e_shnum)
        return NULL;
    return elf_part(file, header->e_shoff + index * sizeof(ElfW(Shdr)), sizeof(ElfW(Shdr)));
}

static const char *elf_string(struct elf_file file, size_t table, size_t offset)
{
    const ElfW(Shdr) *const section = elf_section(file, table);
    const char *const text = section ? elf_part(file, section->sh_offset, section->sh_size) : NULL;
    return text && offset < section->sh_size && !text[section->sh_size - 1] ? text + offset : "";
}

bool sgi_elf_next_symbol(struct elf_file file, struct elf_symbol *symbol)
{
    for (const ElfW(Shdr) * table; (table = elf_section(file, symbol->section)) != NULL;) {
        const ElfW(Sym) *at = elf_part(file, table->sh_offset, table->sh_size);
        if ((table->sh_type == SHT_SYMTAB || table->sh_type == SHT_DYNSYM) && at != NULL &&
            symbol->index < table->sh_size / sizeof *at) {
            at += symbol->index++;
            symbol->name = elf_string(file, table->sh_link, at->st_name);
            symbol->address = at->st_value;
            symbol->bytes = at->st_size;
            symbol->defined = at->st_shndx != SHN_UNDEF;
            symbol->weak = ELF32_ST_BIND(at->st_info) == STB_WEAK;
            symbol->function = symbol->defined && ELF32_ST_TYPE(at->st_info) == STT_FUNC;
            return true;
        }
        *symbol = (struct elf_symbol){.section = symbol->section + 1};
    }
    return false;
}

struct elf_symbol sgi_elf_symbol_named(struct elf_file file, const char *name)
{
    for (struct elf_symbol symbol = {0}; sgi_elf_next_symbol(file, &symbol);)
        if (*symbol.name == *name && strcmp(symbol.name, name) == 0)
            return symbol;
    return (struct elf_symbol){0};
}

/* Of several names for one function, the shortest is as a rule the public one. */
struct elf_symbol sgi_elf_function_at(struct elf_file file, uintptr_t address)
{
    struct elf_symbol best = {0};
    for (struct elf_symbol symbol = {0}; sgi_elf_next_symbol(file, &symbol);)
        if (symbol.function && address - symbol.address < symbol.bytes &&
            (best.name == NULL || strlen(symbol.name) < strlen(best.name)))
            best = symbol;
    return best;
}

static const char *section_name(struct elf_file file, const ElfW(Shdr) * section)
{
    return elf_string(file, ((const ElfW(Ehdr) *)(void *)file.start)->e_shstrndx, section->sh_name);
}

static const ElfW(Shdr) * section_named(struct elf_file file, const char *name)
{
    const ElfW(Shdr) *at = NULL;
    for (size_t i = 0; (at = elf_section(file, i)) != NULL; i++) {
        if (strcmp(section_name(file, at), name) == 0 && at->sh_type != SHT_NOBITS &&
            (at->sh_flags & SHF_COMPRESSED) == 0)
            return at;
    }
    return NULL;
}

const char *sgi_elf_section(struct elf_file file, const char *name, size_t *bytes)
{
    const ElfW(Shdr) *const section = section_named(file, name);
    if (section == NULL)
        return NULL;
    *bytes = section->sh_size;
    return elf_part(file, section->sh_offset, section->sh_size);
}

struct notes sgi_elf_notes(struct elf_file file)
{
    const ElfW(Shdr) *const section = section_named(file, ".note.sgialloc");
    if (section == NULL)
        return (struct notes){NULL, 0, 0};
    return (struct notes){elf_part(file, section->sh_offset, section->sh_size), section->sh_size,
                          section->sh_addr};
}

/* mold keeps strings in sections such as .rodata.str1.1. */
bool sgi_elf_holds(struct elf_file file, const char *section, const char *text)
{
    const ElfW(Shdr) *at = NULL;
    for (size_t i = 0; (at = elf_section(file, i)) != NULL; i++) {
        const char *const start = elf_part(file, at->sh_offset, at->sh_size);
        if (strncmp(section_name(file, at), section, strlen(section)) == 0 && start != NULL &&
            at->sh_type != SHT_NOBITS && memmem(start, at->sh_size, text, strlen(text)) != NULL)
            return true;
    }
    return false;
}

bool sgi_elf_has_section(struct elf_file file, const char *name)
{
    const ElfW(Shdr) *at = NULL;
    for (size_t i = 0; (at = elf_section(file, i)) != NULL; i++)
        if (strcmp(section_name(file, at), name) == 0)
            return true;
    return false;
}

const void *sgi_elf_bytes(struct elf_file file, uintptr_t address, size_t bytes)
{
    const ElfW(Shdr) *at = NULL;
    for (size_t i = 0; (at = elf_section(file, i)) != NULL; i++)
        if (at->sh_type == SHT_PROGBITS && at->sh_addr != 0 && address - at->sh_addr < at->sh_size)
            return elf_part(file, at->sh_offset + address - at->sh_addr, bytes);
    return NULL;
}

const char *sgi_elf_import_at(struct elf_file file, uintptr_t slot)
{
    const ElfW(Shdr) *at = NULL;
    for (size_t i = 0; (at = elf_section(file, i)) != NULL; i++) {
        const ElfW(Rela) *const entries = elf_part(file, at->sh_offset, at->sh_size);
        for (size_t j = 0; at->sh_type == SHT_RELA && entries && j < at->sh_size / sizeof *entries;
             j++) {
            struct elf_symbol symbol = {
                .section = at->sh_link,
                .index = (size_t)(entries[j].r_info >> (sizeof slot == 8 ? 32 : 8))};
            if (entries[j].r_offset == slot)
                return sgi_elf_next_symbol(file, &symbol) ? symbol.name : "";
        }
    }
    return "";
}
