/* Gives the object file a note that lists its code. The build puts this before each source file, by
 * -include; no header may, or it would claim other programs' code.
 *
 * A section's name stands for its start in this object, and a later subsection marks its end. With
 * -ffunction-sections the ranges are empty. */
#ifndef SGI_CODE_NOTE_H
#define SGI_CODE_NOTE_H

#include "note_format.h"

#ifndef CODE_NOTE
#define CODE_NOTE NOTE_LIBRARY_CODE
#endif

#define RANGE_OF(section)                                                                          \
    ".pushsection " section ", \"ax\", %progbits\n.subsection 1\n7:\n.popsection\n"                \
    ".long " section " - .\n.long 7b - .\n"

/* Link-time optimisation mixes our code with the program's. It also sees that this is never set,
 * and so drops the note. */
__attribute__((weak, visibility("hidden"))) int sgi_never_set;

__attribute__((used)) static void note_code(void)
{
    if (sgi_never_set)
        __asm__(NOTE(CODE_NOTE, RANGE_OF(".text") RANGE_OF(".text.unlikely")
                                    RANGE_OF(".text.startup") RANGE_OF(".text.exit")));
}

#endif
