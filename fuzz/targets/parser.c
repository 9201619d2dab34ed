/* The trace reader: any text is read or refused with a cause, and whatever is read, or decoded from
 * the binary form, prints as a text that reads back the same. */
#include "target.h"

static void expect(bool holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "broken invariant 'parser': %s\n", what);
        abort();
    }
}

static void round_trip(struct trace *trace)
{
    char *text;
    size_t bytes;
    FILE *const out = or_die(open_memstream(&text, &bytes));
    trace_write(out, trace);
    fclose(out);
    struct trace again;
    struct read_error error;
    expect(trace_read(text, bytes, &again, &error), "a printed trace does not read back");
    expect(trace_equal(trace, &again), "a printed trace reads back as another");
    trace_free(&again);
    trace_free(trace);
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
    struct trace trace;
    struct read_error error = {0};
    char *text = memcpy(or_die(malloc(bytes + (bytes == 0))), data, bytes);
    size_t text_bytes = bytes;
    text_make_plain(&text, &text_bytes);
    if (!trace_read(text, text_bytes, &trace, &error)) {
        expect(error.line >= 1 && error.line <= bytes + 1 && error.cause[0] != '\0',
               "an error has no line or no cause");
        trace = trace_decode((enum target)(bytes % TARGETS), data, least_of(bytes, 32));
    }
    round_trip(&trace);
    free(text);
    return 0;
}
