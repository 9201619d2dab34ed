/* SGI_FAIL_AT=N fails the Nth allocating or growing call once; N+ fails it and all later ones. */
#include "observe.h"
#include "settings.h"

#include <ctype.h>
#include <stdatomic.h>

static unsigned long long fail_at; /* 0: never */
static bool fail_from_then_on;
static atomic_ullong calls;

static void read_settings(void)
{
    const char *const value = sgi_setting("SGI_FAIL_AT");
    if (value == NULL)
        return;
    const int saved_errno = errno;
    char *end = NULL;
    errno = 0;
    const unsigned long long n = strtoull(value, &end, 10);
    fail_from_then_on = *end == '+';
    if (isdigit((unsigned char)*value) && errno == 0 && n != 0 && end[fail_from_then_on] == '\0')
        fail_at = n;
    else
        sgi_say("ignoring SGI_FAIL_AT=%.40s: expected N or N+, with N from 1 up", value);
    errno = saved_errno;
}

bool sgi_injecting(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, read_settings);
    return fail_at != 0;
}

enum fate sgi_inject_fate(void)
{
    const unsigned long long call = ++calls;
    if (fail_at == 0 || call < fail_at)
        return FATE_NONE;
    if (fail_from_then_on)
        return FATE_FAIL_ALWAYS;
    return call == fail_at ? FATE_FAIL_ONCE : FATE_NONE;
}
