#define _GNU_SOURCE
#include "box.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#ifndef BUGS
#define BUGS 0
#endif

__attribute__((noinline)) static void *obtain(size_t bytes)
{
    void *const p = malloc(bytes);
    return p != NULL ? memset(p, 1, bytes) : NULL;
}

struct box *box_new(void)
{
    return calloc(1, sizeof(struct box));
}

void box_clear(struct box *box)
{
    free(box->name);
    free(box->bytes);
    *box = (struct box){0};
}

void box_free(struct box *box)
{
    if (box != NULL)
        box_clear(box);
    free(box);
}

size_t box_size(const struct box *box)
{
    return box->size;
}

size_t box_checked_size(const struct box *box)
{
    assert(box != NULL);
    return box->size;
}

size_t box_name_length(const struct box *box)
{
    return strlen(box->name);
}

char *box_spare(void)
{
    char *const spare = obtain(3); // no test calls this
    if (spare != NULL)
        spare[2] = '\0';
    return spare;
}

int box_grow(struct box *box)
{
    char *const bytes = realloc(box->bytes, box->size + 8); /* lost */
    if (bytes != NULL || BUGS)
        box->bytes = bytes;
    box->size += bytes != NULL ? 8 : 0;
    return bytes != NULL ? 0 : -1;
}

int box_name(struct box *box, const char *name)
{
    box->name = strdup(name); /* unchecked */
    return box->name != NULL || BUGS ? 0 : -1;
}

int box_copy_name(const struct box *box, char **copy)
{
    return (*copy = strdup(box->name != NULL ? box->name : "")) != NULL ? 0 : -1;
}

int box_replace(struct box *box)
{
    free(box->bytes); /* dangles */
    if (!BUGS)
        box->bytes = NULL;
    char *const bytes = obtain(8);
    if (bytes == NULL)
        return -1;
    box->bytes = bytes;
    return 0;
}

/* It takes the other box only if it succeeds. */
int box_adopt(struct box *box, struct box *other)
{
    if (box_name(box, "parent") != 0)
        return -1;
    box_free(other);
    return 0;
}
