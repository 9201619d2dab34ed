/* See misuse.h. */
#include "misuse.h"

#include "../base/hooks.h"
#include "../base/say.h"

_Noreturn static void stop_at(const char *kind, const void *caller, bool unchecked)
{
    (void)sgi_hooks.sum_up(
        (struct summary){.kind = kind, .caller = caller, .unchecked = unchecked});
    abort();
}

void sgi_report_size_zero(const sgi_pool *pool, const char *call, const void *p, const void *caller)
{
    sgi_say("wrong size: %s of %p with size 0, but a block has at least 1 byte", call, p);
    TOOLS_SHOW_STACK();
    stop_at("wrong size", caller, !pool->checked);
}

void sgi_report_no_header(const char *call, const void *p, const void *caller)
{
    sgi_say("wrong family or double free: %s of %p with no size, but it has no header of "
            "<sgi/malloc.h>, or that was overwritten%s",
            call, p, HAS_CHECKS ? "; SGI_CHECKS=full tells which" : "");
    TOOLS_SHOW_STACK();
    stop_at("wrong family or double free", caller, true);
}

void sgi_report_default_destroyed(const sgi_pool *pool, const void *caller)
{
    sgi_say("wrong pool: sgi_pool_destroy of the default pool, but it takes only a created one");
    TOOLS_SHOW_STACK();
    stop_at("wrong pool", caller, !pool->checked);
}
