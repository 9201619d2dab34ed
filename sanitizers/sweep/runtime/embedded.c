/* In the installed libsgialloc.a, this and the observer stand in for the library's search for one.
 * Nothing can be preloaded into a static program, and so one that uses the library needs no flags.
 */
#include "observer.h"

#include "../../../lib/src/base/fork.h"

static const struct observer nobody, *chosen;

static void choose(void)
{
    chosen = sgi_sweep_observer();
}

const struct observer *sgi_observer(void)
{
    static _Atomic pid_t once;
    run_once(&once, choose);
    return chosen != NULL ? chosen : &nobody;
}
