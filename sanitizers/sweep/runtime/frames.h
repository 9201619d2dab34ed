/* From frames to what the sweep can know again in another run: files, offsets and names. */
#ifndef SWEEP_RUNTIME_FRAMES_H
#define SWEEP_RUNTIME_FRAMES_H

#include "../../../lib/src/diagnostics/place.h"
#include "log.h"

/* For a frame that the unwinder gave. */
struct place sgi_stack_place(table_key frame);

/* The file that holds the code, or "". *base gets the address that it is loaded at. */
const char *sgi_file_of(uintptr_t code, uintptr_t *base);

/* Logs a record whose text is the title, and then a line for each frame. */
void sgi_stack_log(struct sweep_record record, const char *title, const table_key *frames,
                   size_t count);

/* A number for these calls that is the same in every run. */
uint64_t sgi_stack_name(const table_key *frames, size_t count);

/* The name of a stack is made of those of its frames, each of which is a stack of one. */
static inline uint64_t with_frame_name(uint64_t name, uint64_t frame_name)
{
    return name * 0x9E3779B97F4A7C15U + frame_name;
}

#endif
