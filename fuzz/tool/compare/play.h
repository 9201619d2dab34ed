/* Makes a trace's calls through the public interface of 0.1.0, and judges nothing. */
#ifndef FUZZ_COMPARE_PLAY_H
#define FUZZ_COMPARE_PLAY_H

#include "../../trace/trace.h"

/* Whether it holds only what SGI_RECORD writes, or has a `cached-pool` or `default-pool` line. */
bool plays_on_default_pool(const struct trace *trace);
/* Gets the player's own memory, so that playing spends no time on it. */
void play_prepare(const struct trace *trace);
/* Once in a process. Sets left_out[code] for each operation that it cannot run. */
void play(bool left_out[static OPCODES]);

#endif
