/* What a program tells sgi-oom-sweep. The sweep names a zeroed file in this variable, and both map
 * it, so the note is complete however the program ends. Private to the two. */
#ifndef SGI_SWEEP_NOTE_H
#define SGI_SWEEP_NOTE_H

#include <stdatomic.h>

#define SWEEP_NOTE_VARIABLE "SGI_SWEEP_NOTE"

struct sweep_note {
    atomic_ullong calls;        /* the most that any one process has made */
    atomic_int failed;          /* whether a call was made to fail */
    atomic_int sanitizer_ended; /* whether a sanitizer ended a process */
    char where[8176]; /* the stack of the first such call: "(file+0xoffset)" on each line */
};

#endif
