/* The mistakes that show with no ledger. Each prints a report, and aborts. */
#ifndef SGI_MISUSE_H
#define SGI_MISUSE_H

#include "../levels/levels.h"

/* `call` is "free", "resize" or "size query", and `caller` the return address of the program's. */
_Noreturn void sgi_report_size_zero(const sgi_pool *pool, const char *call, const void *p,
                                    const void *caller);
_Noreturn void sgi_report_no_header(const char *call, const void *p, const void *caller);
_Noreturn void sgi_report_default_destroyed(const sgi_pool *pool, const void *caller);

#endif
