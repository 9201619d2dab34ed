/* The hooks of -DSGI_MINIMAL. */
#include "hooks.h"

#ifdef SGI_MINIMAL
static const char *no_setting(const char *name)
{
    (void)name;
    return NULL;
}

static void ignore_line(const char *line)
{
    (void)line;
}

static bool no_summary(struct summary summary)
{
    (void)summary;
    return true;
}

static bool not_injecting(bool has_full_checks)
{
    (void)has_full_checks;
    return false;
}

static enum fate no_fate(void)
{
    return FATE_NONE;
}

static bool not_recording(void)
{
    return false;
}

const struct hooks sgi_hooks = {.setting = no_setting,
                                .said = ignore_line,
                                .sum_up = no_summary,
                                .injecting = not_injecting,
                                .fate = no_fate,
                                .recording = not_recording};
#endif
