/* Turns the raw findings of a run into one short trace for each cause. */
#ifndef FUZZ_SGI_FUZZ_JUDGE_H
#define FUZZ_SGI_FUZZ_JUDGE_H

#include "../../trace/files.h"

/* Writes them into the folder, and prints how to step round them. */
void judge(const struct paths *raw, const char *folder);

#endif
