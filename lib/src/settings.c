/* Variables are read for each new pool, but a bad value is reported once. */
#include "settings.h"

#include "tools.h"

#include <stdatomic.h>
#include <strings.h>

/* Defined by any object file that was built with -DSGI_USE_MALLOC. */
extern const bool sgi_impl_use_malloc WEAK;

const char *sgi_setting(const char *name)
{
    const char *const value = secure_getenv(name);
    return value != NULL && *value != '\0' ? value : NULL;
}

sgi_checks sgi_settle_checks(sgi_checks asked)
{
    static const char *const names[] = {"auto", "off", "poison", "full"};
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    const char *const value = asked == SGI_CHECKS_AUTO ? sgi_setting("SGI_CHECKS") : NULL;
    if (value != NULL) {
        unsigned level = SGI_CHECKS_AUTO;
        while (level <= SGI_CHECKS_FULL && strcasecmp(value, names[level]) != 0)
            level++;
        if (level <= SGI_CHECKS_FULL)
            asked = (sgi_checks)level;
        else if (!atomic_flag_test_and_set(&warned))
            sgi_say("ignoring SGI_CHECKS=%.40s: expected off, poison or full", value);
    }
    if (asked != SGI_CHECKS_AUTO)
        return asked;
    return tools_present() != 0 ? SGI_CHECKS_FULL : SGI_CHECKS_OFF;
}

bool sgi_use_malloc_is_set(void)
{
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    const bool *volatile const built_in = &sgi_impl_use_malloc;
    const char *const value = sgi_setting("SGI_USE_MALLOC");
    if (built_in != NULL || (value != NULL && strcmp(value, "1") == 0))
        return true;
    if (value != NULL && strcmp(value, "0") != 0 && !atomic_flag_test_and_set(&warned))
        sgi_say("ignoring SGI_USE_MALLOC=%.40s: expected 0 or 1", value);
    return false;
}
