/* A small library for the sweep's tests. With -DBUGS, each comment in box.c marks a bug. */
#ifndef BOX_H
#define BOX_H

#include <stddef.h>

struct box {
    char *name, *bytes;
    size_t size;
};

struct box *box_new(void);
void box_free(struct box *box);
void box_clear(struct box *box);
size_t box_size(const struct box *box);
size_t box_checked_size(const struct box *box);
size_t box_name_length(const struct box *box);
char *box_spare(void);

/* These return 0, or -1 for want of memory. */
int box_grow(struct box *box);
int box_name(struct box *box, const char *name);
int box_copy_name(const struct box *box, char **copy);
int box_replace(struct box *box);
int box_adopt(struct box *box, struct box *other);

#endif
