/* What every engine calls. A target knows no engine, and each input starts from fresh state. */
#ifndef FUZZ_TARGETS_TARGET_H
#define FUZZ_TARGETS_TARGET_H

#include "../interpreter/interpreter.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t bytes, size_t room, unsigned seed);

static inline int run_input(enum target target, const uint8_t *data, size_t bytes)
{
    struct trace trace = trace_decode(target, data, bytes);
    run_trace(&trace);
    abort_if_changed();
    trace_free(&trace);
    return 0;
}

#endif
