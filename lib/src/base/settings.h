/* What the environment and the build ask of every pool. */
#ifndef SGI_SETTINGS_H
#define SGI_SETTINGS_H

#include "hooks.h"
#include "tools.h"

#include <stdatomic.h>

static inline const char *sgi_setting(const char *name)
{
    return sgi_hooks.setting(name);
}

/* For a variable that is 0 or 1. Another value is reported, unless *warned is set already. */
bool sgi_switch_is_on(const char *name, atomic_flag *warned);

/* SGI_FIND_LEAKS */
bool sgi_finding_leaks(void);

/* Never SGI_CHECKS_AUTO. */
sgi_checks sgi_settle_checks(sgi_checks asked);

/* The tool, if any, for whose sake the default pool is to take each block from malloc. */
tool_set sgi_settle_passthrough_tool(void);

bool sgi_use_malloc_is_set(void);

/* SGI_PURGE */
bool sgi_purging_is_on(void);

#endif
