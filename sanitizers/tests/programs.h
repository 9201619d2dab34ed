#ifndef PROGRAMS_H
#define PROGRAMS_H

struct program {
    const char *name;
    int (*main)(void);
};

/* From gather.sh. The last has no name. */
extern const struct program programs[];

#endif
