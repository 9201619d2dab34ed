/* The project's symbolizer: from code to functions and lines. It starts a process. */
#ifndef SGI_SYMBOLIZE_H
#define SGI_SYMBOLIZE_H

#include "../../lib/src/base/base.h"

struct source_line {
    const char *function, *file; /* each is "" if unknown */
    unsigned line;
};

/* Visits the calls at each offset in a file, inlined ones first. The strings last for the visit. It
 * visits nothing if neither llvm-addr2line nor addr2line is on PATH. False if some inlined
 * calls may be missing. */
typedef void line_visitor(void *context, size_t index, struct source_line line);
bool sgi_symbolize(const char *path, const uintptr_t *offsets, size_t count, line_visitor *visit,
                   void *context);

#endif
