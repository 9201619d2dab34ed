/* The ELF notes by which the project's code is known, in a file or in memory. They outlast strip.
 * A file has many, in the section .note.sgialloc. Each address in one is a 32-bit distance from its
 * own place. Programs keep the notes that they were built with, so a type never changes. */
#ifndef SGI_NOTE_FORMAT_H
#define SGI_NOTE_FORMAT_H

/* Macros, since the assembler reads them too. */
#define NOTE_LIBRARY_CODE 1 /* pairs of addresses: the start and the end of some code */
#define NOTE_RUNTIME_CODE 2 /* the same, for a tool's code inside the program */
#define NOTE_OBSERVER 3     /* the address of a function: see diagnostics/observer.h */
#define NOTE_DIAGNOSTICS 4  /* empty: the file holds a library with its diagnostics */

#define NOTE_TEXT(token) #token
#define NOTE(type, contents)                                                                       \
    ".pushsection .note.sgialloc, \"a\", %note\n.balign 4\n"                                       \
    ".long 9, 9f - 8f, " NOTE_TEXT(type) "\n.asciz \"sgialloc\"\n.balign 4\n"                      \
                                         "8:\n" contents "9:\n.popsection\n"

#endif
