/* `encoding TARGET` prints what a fixed set of inputs means. `encoding TARGET mutated` does the
 * same for inputs that the mutator has made. */
#include "../trace/trace.h"

int main(int argc, char **argv)
{
    const enum target target = target_named(argv[1]);
    uint32_t state = 1;
    for (unsigned input = 0; input < 2000; input++) {
        uint8_t data[256];
        size_t bytes = input % 128;
        for (size_t i = 0; i < bytes; i++) {
            state = state * 1664525 + 1013904223;
            data[i] = (uint8_t)(state >> 24);
        }
        if (argc > 2)
            bytes = binary_mutate(target, data, bytes, sizeof data, input);
        struct trace trace = trace_decode(target, data, bytes);
        trace_write(stdout, &trace);
        trace_free(&trace);
    }
    return 0;
}
