/* See recording.h. */
#include "recording.h"

#include "../trace/files.h"

static struct trace due;

void recording_expect(enum opcode code, struct block *block)
{
    if (code == OP_ALLOC)
        block->serial = due.names++;
    trace_append(&due, (struct op){code, 0, {block->serial, code != OP_FREE ? block->bytes : 0}});
}

/* A second thread's calls are in it too, so then it need only be read. */
void recording_check(void)
{
    const struct file file = file_load(getenv("SGI_RECORD"));
    struct trace made;
    struct read_error error;
    if (!trace_read(file.text, file.bytes, &made, &error))
        broken("record", "line %zu of the recording cannot be read: %s", error.line, error.cause);
    for (size_t i = 0; i < made.count && !tested.disturbed; i++) {
        const struct op op = made.ops[i];
        if (i == due.count || (op.code == OP_ALIGNED ? OP_ALLOC : op.code) != due.ops[i].code ||
            op.args[0] != due.ops[i].args[0] || op.args[1] != due.ops[i].args[1])
            broken("record", "call %zu of the recording is not the one that was made", i + 1);
    }
    if (made.count < due.count && !tested.lacked_memory)
        broken("record", "the recording has %zu of %zu calls", made.count, due.count);
    trace_free(&made);
    free(file.text);
}
