/* See binary.h. A file that is not ELF, or is damaged, has none of the traits. */
#include "binary.h"

#include "text.h"

#include <fcntl.h>
#include <link.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

struct image {
    char *start;
    size_t bytes;
    const ElfW(Ehdr) * header; /* NULL unless it is ELF, and of our word size */
};

static struct image open_image(const char *path)
{
    struct image image = {0};
    struct stat status;
    const int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0)
        return image;
    void *const map = fstat(file, &status) == 0 && status.st_size > (off_t)sizeof *image.header
                          ? mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, file, 0)
                          : MAP_FAILED;
    close(file);
    if (map == MAP_FAILED)
        return image;
    image = (struct image){map, (size_t)status.st_size, NULL};
    const char our_class = sizeof(void *) == 8 ? ELFCLASS64 : ELFCLASS32;
    if (memcmp(map, ELFMAG, SELFMAG) == 0 && image.start[EI_CLASS] == our_class)
        image.header = map;
    return image;
}

static bool close_image(struct image image, bool result)
{
    if (image.start != NULL)
        munmap(image.start, image.bytes);
    return result;
}

static const void *part_of(struct image image, size_t offset, size_t bytes)
{
    return offset <= image.bytes && bytes <= image.bytes - offset ? image.start + offset : NULL;
}

static const ElfW(Shdr) * section(struct image image, size_t index)
{
    if (image.header == NULL || index >= image.header->e_shnum)
        return NULL;
    return part_of(image, image.header->e_shoff + index * sizeof(ElfW(Shdr)), sizeof(ElfW(Shdr)));
}

/* A function with this name and this address in it. NULL and 0 stand for any. */
static bool defines(struct image image, const char *name, count_t address)
{
    const ElfW(Shdr) *table = NULL;
    for (size_t s = 0; (table = section(image, s)) != NULL; s++) {
        const ElfW(Sym) *const symbols = part_of(image, table->sh_offset, table->sh_size);
        const ElfW(Shdr) *const names = section(image, table->sh_link);
        if ((table->sh_type != SHT_SYMTAB && table->sh_type != SHT_DYNSYM) || !symbols || !names)
            continue;
        for (size_t i = 0; i < table->sh_size / sizeof *symbols; i++) {
            const size_t bytes = name != NULL ? strlen(name) + 1 : 0;
            const char *const text = part_of(image, names->sh_offset + symbols[i].st_name, bytes);
            if (symbols[i].st_shndx != SHN_UNDEF &&
                (name == NULL || (text != NULL && memcmp(text, name, bytes) == 0)) &&
                (address == 0 || address - symbols[i].st_value < symbols[i].st_size))
                return true;
        }
    }
    return false;
}

static bool has_loader(struct image image)
{
    const size_t count = image.header->e_phnum;
    const ElfW(Phdr) *const parts = part_of(image, image.header->e_phoff, count * sizeof *parts);
    for (size_t i = 0; parts != NULL && i < count; i++)
        if (parts[i].p_type == PT_INTERP)
            return true;
    return false;
}

static bool names_sanitizer(struct image image)
{
    static const char *const marks[] = {"__asan_init", "__tsan_init", "__msan_init", "liblsan.so",
                                        "__lsan_init"};
    const ElfW(Shdr) *table = NULL;
    for (size_t s = 0; (table = section(image, s)) != NULL; s++) {
        const char *const names = part_of(image, table->sh_offset, table->sh_size);
        for (size_t i = 0; table->sh_type == SHT_STRTAB && names != NULL && i < COUNT(marks); i++)
            if (memmem(names, table->sh_size, marks[i], strlen(marks[i])) != NULL)
                return true;
    }
    return false;
}

char *find_program(const char *word)
{
    const char *folder = getenv("PATH");
    while (folder != NULL && strchr(word, '/') == NULL) {
        const int length = (int)strcspn(folder, ":");
        char *const path = formatted("%.*s%s%s", length, folder, length != 0 ? "/" : "./", word);
        struct stat status;
        if (access(path, X_OK) == 0 && stat(path, &status) == 0 && S_ISREG(status.st_mode))
            return path;
        free(path);
        folder = folder[length] != '\0' ? folder + length + 1 : NULL;
    }
    return formatted("%s", word);
}

const char *obstacle_to_preload(const char *path)
{
    const struct image image = open_image(path);
    const bool is_elf = image.start != NULL && memcmp(image.start, ELFMAG, SELFMAG) == 0;
    struct stat status;
    const char *obstacle = NULL;
    if (is_elf && stat(path, &status) == 0 && (status.st_mode & (S_ISUID | S_ISGID)) != 0)
        obstacle = "is set-uid or set-gid, and the loader preloads nothing into such a program";
    else if (image.header == NULL)
        obstacle = is_elf ? "is built for another word size" : NULL;
    else if (!has_loader(image))
        obstacle = "is linked statically, so its malloc cannot be replaced";
    else if (names_sanitizer(image))
        obstacle = "is built with ASan or another sanitizer, which brings its own malloc; use a "
                   "plain build, and --valgrind to see bad reads";
    else if (defines(image, "malloc", 0))
        obstacle = "brings its own malloc";
    close_image(image, false);
    return obstacle;
}

bool has_sanitizer(const char *path)
{
    const struct image image = open_image(path);
    return close_image(image, names_sanitizer(image));
}

bool has_library(const char *path)
{
    static const char *const marks[] = {"SGI_FAIL_AT", "libsgialloc.so"};
    const struct image image = open_image(path);
    bool found = false;
    for (size_t i = 0; image.header != NULL && i < COUNT(marks); i++)
        found |= memmem(image.start, image.bytes, marks[i], strlen(marks[i])) != NULL;
    return close_image(image, found);
}

bool changes_identity(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && (((status.st_mode & S_ISUID) && status.st_uid != getuid()) ||
                                        ((status.st_mode & S_ISGID) && status.st_gid != getgid()));
}

bool has_fixed_address(const char *path)
{
    const struct image image = open_image(path);
    return close_image(image, image.header != NULL && image.header->e_type == ET_EXEC);
}

bool has_symbol_at(const char *path, count_t address, const char *name)
{
    const struct image image = open_image(path);
    return close_image(image, defines(image, name, address));
}

char *file_of_frame(const char *frame, count_t *offset)
{
    char *const file = formatted("%.*s", line_length(frame) - 1, frame + 1);
    char *const plus = strrchr(file, '+') != NULL ? strrchr(file, '+') : strchrnul(file, ')');
    *offset = *plus != '\0' ? strtoull(plus + 1, NULL, 16) : 0;
    *plus = '\0';
    return file;
}
