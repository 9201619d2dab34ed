/* Variables are read for each new pool, but a bad value is reported once. */
#include "settings.h"

#include "say.h"

#include <strings.h>

/* Defined by any object file that was built with -DSGI_USE_MALLOC. */
extern const bool sgi_impl_use_malloc WEAK;

bool sgi_switch_is_on(const char *name, atomic_flag *warned)
{
    const char *const value = sgi_setting(name);
    if (value == NULL || strcmp(value, "0") == 0)
        return false;
    if (strcmp(value, "1") == 0)
        return true;
    if (!atomic_flag_test_and_set(warned))
        sgi_say("ignoring %s=%.40s: expected 0 or 1", name, value);
    return false;
}

static atomic_bool asked_at_start;

bool sgi_finding_leaks(void)
{
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    return asked_at_start || sgi_switch_is_on("SGI_FIND_LEAKS", &warned);
}

/* The program may clear its environment long before it ends. */
AT_START static void remember_setting(void)
{
    asked_at_start = sgi_finding_leaks();
}

static sgi_checks named_checks(void)
{
    static const char *const names[] = {"auto", "off", "poison", "full"};
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    const char *const value = sgi_setting("SGI_CHECKS");
    for (unsigned level = SGI_CHECKS_AUTO; value != NULL && level <= SGI_CHECKS_FULL; level++)
        if (strcasecmp(value, names[level]) == 0)
            return (sgi_checks)level;
    if (value != NULL && !atomic_flag_test_and_set(&warned))
        sgi_say("ignoring SGI_CHECKS=%.40s: expected off, poison or full", value);
    return SGI_CHECKS_AUTO;
}

sgi_checks sgi_settle_checks(sgi_checks asked)
{
    if (asked == SGI_CHECKS_AUTO)
        asked = named_checks();
    if (asked == SGI_CHECKS_FULL && !HAS_CHECKS)
        sgi_say("this pool gets no full checks: the library was built with SGI_MINIMAL");
    if (asked == SGI_CHECKS_AUTO)
        asked = sgi_finding_leaks() || tools_present() != 0 ? SGI_CHECKS_FULL : SGI_CHECKS_OFF;
    return asked == SGI_CHECKS_FULL && !HAS_CHECKS ? SGI_CHECKS_POISON : asked;
}

/* Then the tool knows nothing of malloc's blocks, and the pool's own checks serve it better. */
static bool brings_own_malloc(tool_set tool)
{
    void *const probe = tools_guard_malloc(tool) ? calloc(1, 1) : NULL;
    const bool unknown = probe != NULL && tools_refuse_to_free(tool, probe);
    free(probe);
    return unknown;
}

tool_set sgi_settle_passthrough_tool(void)
{
    const tool_set tool = HAS_CHECKS ? tools_wanting_malloc() : 0;
    return tool != 0 && named_checks() == SGI_CHECKS_AUTO && !brings_own_malloc(tool) ? tool : 0;
}

bool sgi_use_malloc_is_set(void)
{
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    const bool *volatile const built_in = &sgi_impl_use_malloc;
    return sgi_switch_is_on("SGI_USE_MALLOC", &warned) || built_in != NULL ||
           (sgi_finding_leaks() && tools_see_only_malloc_leaks(tools_wanting_malloc()));
}

bool sgi_purging_is_on(void)
{
    const char *const value = sgi_setting("SGI_PURGE");
    const bool is_off = value != NULL && strcasecmp(value, "off") == 0;
    if (value != NULL && !is_off && strcasecmp(value, "on") != 0)
        sgi_say("ignoring SGI_PURGE=%.40s: expected on or off", value);
    return !is_off;
}
