/* See sweep_api.h. */
#include "base/base.h"

#include "base/say.h"
#include "base/settings.h"
#include "base/unwind.h"
#include "checks/checks.h"
#include "checks/lost.h"
#include "observe/inject.h"
#include "sweep_api.h"

#include <link.h>
#include <sys/auxv.h>

const bool sgi_serves_malloc = true;

bool sgi_sweep_start(void)
{
    sgi_inject_for_runtime();
    sgi_unwind_start();
    const bool asked = sgi_injecting() || sgi_setting("SGI_RECORD") != NULL ||
                       sgi_settle_checks(SGI_CHECKS_AUTO) != SGI_CHECKS_OFF;
    sgi_sweep_log(RECORD_RUNTIME, "");
    return asked;
}

bool sgi_sweep_fails(const void *caller)
{
    return sgi_inject_count(caller) != FATE_NONE;
}

/* Its segments lie together, in the order of its headers. */
bool sgi_sweep_in_loader(const void *code)
{
    static const ElfW(Ehdr) * loader;
    static size_t bytes;
    if (bytes == 0 && (loader = (void *)address_of(key_of(getauxval(AT_BASE)))) != NULL) {
        const ElfW(Phdr) *const parts = (const void *)((const char *)loader + loader->e_phoff);
        for (size_t i = 0; i < loader->e_phnum; i++)
            bytes = parts[i].p_type == PT_LOAD ? parts[i].p_vaddr + parts[i].p_memsz : bytes;
    }
    return lies_in(code, loader, bytes);
}

void sgi_sweep_log(enum record_type type, const char *text)
{
    sgi_log((struct sweep_record){.type = type}, text);
}

bool sgi_sweep_under_valgrind(void)
{
    return tools_memcheck_runs();
}

void sgi_sweep_check_at_exit(void)
{
    sgi_pool *const pool = sgi_default_pool();
    sgi_search_for_lost_blocks();
    if (pool->ledger != NULL && pthread_mutex_trylock(&pool->lock) == 0)
        sgi_checked_at_exit(pool);
}
