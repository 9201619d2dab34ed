/* Describes an allocator, the subject, to sgi-fuzz. An adapter is one C or C++ file that includes
 * this header and defines sgi_describe. It needs no part of the sgialloc library.
 *
 * Each field is a promise that the harness will test, and it asks for nothing else. Without
 * `threads`, all calls come from one thread. None is given NULL for a block, or an alignment that
 * is not a power of two. */
#ifndef SGI_SUBJECT_H
#define SGI_SUBJECT_H

#include <stdbool.h>
#include <stddef.h>

/* The adapter is built into a library of its own, whatever -fvisibility its sources want. */
#pragma GCC visibility push(default)

#ifdef __cplusplus
extern "C" {
#endif

typedef struct sgi_element sgi_element;

/* The record starts as zeros, and zero means "not offered", or the default. */
/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the order of fields is released */
typedef struct sgi_subject {
    /* For this and the other requests, NULL or a C++ exception is a failure. */
    void *(*allocate)(size_t bytes);
    /* `bytes` is what was asked for. An allocator that needs no size ignores it. */
    void (*deallocate)(void *p, size_t bytes);
    /* A failure leaves `p` live. `p` is from allocate or reallocate, or see resizes_aligned.
     * `new_bytes` is not 0. */
    void *(*reallocate)(void *p, size_t old_bytes, size_t new_bytes);
    /* The block goes back through deallocate_aligned, or else through deallocate. */
    void *(*allocate_aligned)(size_t bytes, size_t align);
    void (*deallocate_aligned)(void *p, size_t bytes, size_t align);
    /* As calloc. The block goes back through deallocate, as `count * size` bytes. */
    void *(*allocate_zeroed)(size_t count, size_t size);

    /* Before each trace. False means that it cannot start with this arena. Without arena_bytes it
     * gets NULL and 0. */
    bool (*create)(void *arena, size_t bytes);
    /* After each trace, when every block is freed. The upstream must then have everything back. */
    void (*destroy)(void);
    /* The allocator's own consistency check, between calls: true if all is well. */
    bool (*check)(void);
    /* As std::set_new_handler: while the upstream refuses, the subject calls the handler and tries
     * again. The handler may free and allocate. It gives up by setting NULL. */
    void (*set_handler)(void (*handler)(void));

    size_t align;       /* what every block is promised; by default a pointer's */
    size_t max_bytes;   /* larger requests are not made; by default all are, up to SIZE_MAX */
    size_t arena_bytes; /* it manages an arena of up to this size. If 0, its upstream is malloc,
                           operator new or mmap */
    bool own_memory;    /* it has a fixed heap: no arena, no upstream, and any request may fail */
    bool merges;        /* with an arena or its own memory: once emptied, it is as new */
    bool zero_ok;       /* requests for 0 bytes may be made, and may give NULL or a block */
    bool never_reuses;  /* a region allocator: freed memory need not serve again */

    /* A C++ adapter may offer these too, or only these. Each builds every slot, or passes the
     * element's exception on with each slot that it built destroyed once. */
    void (*uninitialized_copy)(const sgi_element *first, const sgi_element *last,
                               sgi_element *result);
    void (*uninitialized_fill)(sgi_element *first, sgi_element *last, const sgi_element *value);
    void (*uninitialized_fill_n)(sgi_element *first, size_t count, const sgi_element *value);

    /* At least what was asked for. The caller may use all of it. */
    size_t (*usable_size)(void *p);
    /* reallocate also takes blocks from allocate_aligned, as C's realloc does. The result needs
     * only `align`, and goes back through deallocate. */
    bool resizes_aligned;

    /* Ends the life of every block and every mark. The memory must serve again, even with
     * never_reuses. */
    void (*reset)(void);
    /* Remembers the present state in the adapter's slot, which is below 8. Marks nest: slot 0 is
     * the oldest. While a mark stands, no older block is freed or resized. */
    void (*mark)(size_t slot);
    /* Ends the life of each block made since that mark, and of that mark and the later ones. Older
     * blocks live on. The memory must serve again. */
    void (*rewind)(size_t slot);
    /* Only the newest live block may be freed or resized. */
    bool stack_order;
    /* Any call that must leave live blocks as they are: trim, collect, purge, grow or shrink the
     * arena. The adapter picks by `choice`, which may be any number. */
    void (*maintain)(size_t choice);

    /* Requests, frees, maintain and the next two may come from several threads at once, and any
     * thread may free a block. The other calls come while no thread is in a call. */
    bool threads;
    /* Each thread but the one that calls create makes these first and last. */
    void (*thread_start)(void);
    void (*thread_end)(void);
    /* With threads: only the thread that made a block frees or resizes it. */
    bool owner_frees;

    /* All that the arena's start is promised: a power of two. By default 64 KiB. */
    size_t arena_align;
    /* Right after a free, the same request with the same choice succeeds, with no help from the
     * upstream. That is not asked for a block that has been resized. */
    bool refits;
} sgi_subject;

/* Any number, which the trace picks, and 0 if it does not. Use it to pick a heap, a variant of a
 * call, or in create an option. In a call that takes a block, it is the number that the block was
 * made with. In destroy it is that of create. */
size_t sgi_choice(void);

typedef struct sgi_block {
    void *p;
    size_t bytes; /* as asked for */
    size_t choice;
} sgi_block;

/* For check: returns how many blocks are live, and fills in up to `room` of them, in no order.
 * `out` may be NULL if `room` is 0. */
size_t sgi_live_blocks(sgi_block *out, size_t room);

/* The adapter defines this. It is called once in a process, before any other call. */
void sgi_describe(sgi_subject *subject);

#ifdef __cplusplus
}

/* Its copy constructor throws when the trace says so. The harness defines the members, and so sees
 * each element's life. */
struct sgi_element {
    sgi_element();
    sgi_element(const sgi_element &other);
    sgi_element &operator=(const sgi_element &other);
    ~sgi_element();

    size_t value;
};
#endif

#pragma GCC visibility pop

#endif
