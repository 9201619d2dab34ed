/* The library's state for one thread, so that one real thread can stand in for many. */
#ifndef FUZZ_STAND_INS_H
#define FUZZ_STAND_INS_H

#include "../run/threads.h"

extern const struct stand_ins stand_ins;

#endif
