/* Reports of the program's mistakes. */
#ifndef SGI_REPORT_H
#define SGI_REPORT_H

#include "../levels/levels.h"
#include "ledger.h"

/* Each ends the program. `call` is "free" or "resize". */
_Noreturn void sgi_report_bad_block(const sgi_pool *pool, const char *call, void *p, size_t bytes,
                                    size_t align);
_Noreturn void sgi_report_size_zero(const sgi_pool *pool, const char *call, void *p);
_Noreturn void sgi_report_damage(const sgi_pool *pool, const struct entry *entry, const char *at);
_Noreturn void sgi_report_leaks(const sgi_pool *pool);
_Noreturn void sgi_report_lost(const struct entry *const *lost, size_t count);
_Noreturn void sgi_report_default_destroyed(void);

#endif
