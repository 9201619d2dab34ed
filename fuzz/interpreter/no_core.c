/* The harness crashes by design, many times a second while it shrinks a trace. Where the host pipes
 * cores to a handler, a core limit of 0 starts that handler each time, and a limit of 1 does not.
 */
#include "../common.h"

#include <sys/prctl.h>
#include <sys/resource.h>

/* afl-fuzz sets even the hard limit to 0, so there only a process that cannot be dumped is spared.
 */
__attribute__((constructor)) static void spare_the_core_handler(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_CORE, &limit) != 0 || limit.rlim_cur != 0)
        return;
    limit.rlim_cur = 1;
    if (setrlimit(RLIMIT_CORE, &limit) != 0)
        prctl(PR_SET_DUMPABLE, 0UL, 0UL, 0UL, 0UL);
}
