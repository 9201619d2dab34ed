/* See frames.h. */
#include "frames.h"

#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <sys/mman.h>

/* The library's search takes a lock, which the child of a fork may find held for ever. A sweep
 * looks up frames all the time, so it goes without where glibc can. */
struct place sgi_stack_place(table_key frame)
{
#ifdef DLFO_STRUCT_HAS_EH_DBASE
    const uintptr_t code = (uintptr_t)address_of(frame) - 1;
    struct dl_find_object found;
    if (_dl_find_object(address_of(key_of(code)), &found) == 0) {
        const struct link_map *const file = found.dlfo_link_map;
        return (struct place){*file->l_name != '\0' ? file->l_name : sgi_own_file(), file->l_addr,
                              code - file->l_addr};
    }
#endif
    return sgi_place_of(frame);
}

const char *sgi_file_of(uintptr_t code, uintptr_t *base)
{
    const struct place place = sgi_stack_place(key_of(code + 1));
    *base = place.base;
    return place.file != NULL ? place.file : "";
}

/* The text is too long for a small stack, and malloc may be the caller. A baseline logs thousands,
 * so the mapping is kept for the next. */
void sgi_stack_log(struct sweep_record record, const char *title, const table_key *frames,
                   size_t count)
{
    enum { ROOM = 32 * PATH_MAX };
    static char *_Atomic spare;
    if (!sgi_is_logging())
        return;
    char *text = atomic_exchange(&spare, NULL);
    if (text == NULL)
        text = mmap(NULL, ROOM, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (text == MAP_FAILED) {
        sgi_log(record, title);
        return;
    }
    char *end = stpcpy(stpcpy(text, title), "\n");
    for (size_t i = 0; i < count && end - text < ROOM - PATH_MAX &&
                       sgi_place_format(sgi_stack_place(frames[i]), end, PATH_MAX - 1);
         i++)
        end = stpcpy(end + strlen(end), "\n");
    sgi_log(record, text);
    if ((text = atomic_exchange(&spare, text)) != NULL)
        munmap(text, ROOM);
}

/* By the names of the files and the offsets in them, since addresses differ from run to run. */
uint64_t sgi_stack_name(const table_key *frames, size_t count)
{
    const uint64_t fnv_prime = 0x100000001B3U;
    uint64_t name = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t hash = 0;
        const struct place place = sgi_stack_place(frames[i]);
        if (place.file == NULL)
            break;
        const char *const slash = strrchr(place.file, '/');
        for (const char *at = slash != NULL ? slash : place.file; *at != '\0'; at++)
            hash = (hash ^ (unsigned char)*at) * fnv_prime;
        hash = (hash ^ place.offset) * fnv_prime;
        name = with_frame_name(name, hash ^ hash >> 29);
    }
    return name;
}
