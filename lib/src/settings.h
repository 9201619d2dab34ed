/* What the environment and the build ask of every pool. */
#ifndef SGI_SETTINGS_H
#define SGI_SETTINGS_H

#include "base.h"

/* NULL if the variable is unset or empty, or the program is set-uid. */
const char *sgi_setting(const char *name);

/* Never SGI_CHECKS_AUTO. */
sgi_checks sgi_settle_checks(sgi_checks asked);

bool sgi_use_malloc_is_set(void);

#endif
