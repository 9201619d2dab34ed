/* The blocks that the trace holds, and what must be true of them whatever the subject: they are
 * aligned, lie in its memory, share no byte, and keep their contents. */
#ifndef FUZZ_INTERPRETER_BLOCKS_H
#define FUZZ_INTERPRETER_BLOCKS_H

#include "extents.h"

struct block {
    EXTENT;
    const struct family *family; /* of the calls that serve it; NULL for the plain ones */
    size_t align;                /* as it was asked for; 1 for a plain block */
    size_t count, unit;          /* where `bytes` is a product */
    char *span;                  /* for an inspector: all the memory that it takes up */
    size_t span_bytes;
    bool is_in_chunk;
    size_t serial;        /* for an inspector too */
    size_t index, birth;  /* its place among the live blocks, and among all that there were */
    size_t slack_bytes;   /* the part of `bytes` that was not asked for, but is usable */
    size_t written_bytes; /* by the subject, as far as is known */
    size_t choice;        /* that it was made with */
    unsigned thread;      /* that last had it from the subject */
    struct block *next;   /* under the same name */
    uint8_t pattern;
    bool is_proxied; /* its contents and poison are someone else's business */
    bool was_resized;
    bool busy; /* in use by a call, so the handler must leave it alone */
    bool away; /* in the subject's hands, which may have freed it */
};

extern struct live_blocks {
    struct block **at;
    size_t count, room;
    size_t weight, most_weight; /* what it costs to check them, in small blocks */
    size_t touched_bytes;       /* in them and their records */
    size_t calls, births;       /* calls of the subject and new blocks, ever */
} live;

/* Of the calling thread. Each thread that starts gets another. */
extern _Thread_local unsigned thread_serial;

void blocks_start(void);
struct block *block_new(const struct block *contents);
void block_delete(struct block *block);

/* The list of live blocks. A block is away when it is added, and when it is removed. */
void block_add(struct block *block);
void block_remove(const struct block *block);
/* Judges its place, and then keeps its bytes from other blocks until it is handed back. */
void block_receive(struct block *block);
void block_hand_back(struct block *block);
/* A live block that shares a byte with this range, or NULL. */
const struct block *block_within(const void *p, size_t bytes);

/* Refuses the trace if, with so much more, it would pass the limit on the memory that it touches.
 */
void limit_touch(size_t count, size_t bytes_each);
/* Counts against that limit what the subject has copied, cleared or painted for a live block. */
void block_note_written(struct block *block, size_t bytes);

void block_fill(struct block *block);
/* Before a resize that must keep this many bytes: of a large block, only the ends are written. */
void block_mark_end(const struct block *block, size_t bytes);
void block_check_contents(const struct block *block, size_t bytes, const char *when);
void blocks_check(void);

#endif
