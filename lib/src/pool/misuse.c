/* See misuse.h. */
#include "misuse.h"

#include "../base/hooks.h"
#include "../base/say.h"

_Noreturn static void stop_at(const char *kind, const void *caller, bool unchecked)
{
    TOOLS_SHOW_MISTAKE(NULL);
    sgi_hooks.sum_up((struct summary){.kind = kind, .caller = caller, .unchecked = unchecked});
    abort();
}

void sgi_report_size_zero(const char *call, const void *p, const void *caller)
{
    sgi_say("wrong size: %s of %p with size 0, but a block has at least 1 byte", call, p);
    stop_at("wrong size", caller, true);
}

void sgi_report_no_header(const char *call, const void *p, const void *caller)
{
    sgi_say("wrong family or double free: %s of %p with no size, but it has no header of "
            "<sgi/malloc.h>, or that was overwritten%s",
            call, p, HAS_CHECKS ? "; SGI_CHECKS=full tells which" : "");
    stop_at("wrong family or double free", caller, true);
}

void sgi_report_default_destroyed(const sgi_pool *pool, const void *caller)
{
    sgi_say("wrong pool: sgi_pool_destroy of the default pool, but it takes only a created one");
    stop_at("wrong pool", caller, !pool->checked);
}
