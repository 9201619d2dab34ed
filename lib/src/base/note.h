/* Reading the notes of note_format.h. */
#ifndef SGI_NOTE_H
#define SGI_NOTE_H

#include "note_format.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

struct notes {
    const char *at; /* NULL if there are none */
    size_t bytes;
    uintptr_t address; /* of `at`, as the code's addresses are counted */
};

static inline uint32_t note_word(struct notes notes, size_t offset)
{
    uint32_t word;
    memcpy(&word, notes.at + offset, sizeof word);
    return word;
}

static inline uintptr_t note_address(struct notes note, size_t offset)
{
    return note.address + offset + (uintptr_t)(int32_t)note_word(note, offset);
}

/* The contents of the next note of that type. *rest keeps what follows it. */
static inline struct notes next_note(struct notes *rest, unsigned type)
{
    enum { HEADER_BYTES = 12 };
    while (rest->at != NULL && rest->bytes >= HEADER_BYTES) {
        const struct notes note = *rest;
        const uint64_t start = HEADER_BYTES + (note_word(note, 0) + UINT64_C(3)) / 4 * 4;
        const uint64_t end = start + (note_word(note, 4) + UINT64_C(3)) / 4 * 4;
        if (end > note.bytes)
            break;
        *rest = (struct notes){note.at + end, note.bytes - (size_t)end, note.address + (size_t)end};
        if (note_word(note, 8) == type && note_word(note, 0) == sizeof "sgialloc" &&
            memcmp(note.at + HEADER_BYTES, "sgialloc", sizeof "sgialloc") == 0)
            return (struct notes){note.at + start, note_word(note, 4),
                                  note.address + (size_t)start};
    }
    return (struct notes){NULL, 0, 0};
}

static inline struct notes find_note(struct notes notes, unsigned type)
{
    return next_note(&notes, type);
}

/* For the two types that list code. */
static inline bool notes_cover(struct notes notes, unsigned type, uintptr_t code)
{
    for (struct notes note; (note = next_note(&notes, type)).at != NULL;)
        for (size_t at = 0; at + 8 <= note.bytes; at += 8)
            if (note_address(note, at) <= code && code < note_address(note, at + 4))
                return true;
    return false;
}

#endif
