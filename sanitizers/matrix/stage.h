/* What the programs of the matrix share. Each runs on several stages, named by $STAGE as SIZE,POOL:
 *
 *   default   the default pool
 *   buffer    a shared pool over a static buffer
 *   malloc    the default pool, with SGI_USE_MALLOC=1
 *   poison    the default pool, with SGI_CHECKS=poison
 *
 * A report must name the lines that are marked "here", "freed" and "allocated". */
#ifndef STAGE_H
#define STAGE_H

#include <sgi/alloc.h>
#include <sgi/vector.h>

#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct stage {
    size_t size;
    sgi_pool *pool;
    sgi_pool_options options; /* for another pool of the same kind */
};

/* 24,default unless $STAGE says otherwise. */
struct stage enter_stage(void);

/* A block of the stage's size, written all over, between two that stay live. */
char *flanked_block(struct stage stage);

/* Makes the call in another thread, and waits for it. */
void in_thread(void (*call)(struct stage, char *), struct stage stage, char *block);

/* Branches on the value, which is the only kind of read that MSan reports. */
void use(int value);

/* Overwrites the dead part of the stack, where a leak checker could find a dropped pointer. */
void wipe_stack(void);

/* plain.c, which is never built with a sanitizer. */
char *plain_allocate(sgi_pool *pool, size_t bytes);
void plain_deallocate(sgi_pool *pool, char *p, size_t bytes);
void plain_write(char *p);

#endif
