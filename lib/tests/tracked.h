/* An element type whose hooks keep a diary, and fail on demand. */
#ifndef SGI_TESTS_TRACKED_H
#define SGI_TESTS_TRACKED_H

#include "support.h"

#include <sgi/construct.h>

/* A source that a test makes itself needs only a value. */
struct tracked {
    int value;
    int serial; /* 1 for the first object that a hook builds, and so on */
    int unused;
};

enum { DEFAULT_VALUE = 42, HOOK_ERROR = EDOM };

extern const sgi_type tracked_type;
extern struct diary {
    int fail_in;    /* the constructor call that fails, 1 for the next; 0 for none */
    int built;      /* the last serial number */
    int live;       /* built and not yet destroyed */
    char ends[256]; /* the serial numbers destroyed, in order: "3 2 1 " */
} diary;

#endif
