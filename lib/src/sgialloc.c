/* The whole library as one file, for a project that keeps a copy of the sources. It is the only
 * source at this level, so to compile all of those works too.
 *
 * A folder uses only those that come before it here. The exports come first, since they decide how
 * the public headers are read. */
/* NOLINTBEGIN(bugprone-suspicious-include) */
#include "objects/exports.c"

#if __INCLUDE_LEVEL__ == 0 /* or else the object holds a program's code too */
#include "base/code_note.h"
#endif

#include "base/fork.c"
#include "base/no_diagnostics.c"
#include "base/say.c"
#include "base/settings.c"
#include "base/table.c"
#include "base/tools.c"
#include "base/unloading.c"

#include "levels/chunk.c"
#include "levels/first_level.c"
#include "levels/second_level.c"
#include "levels/trim.c"
#include "levels/upstream.c"

#include "cache/bins.c"
#include "cache/bitmap.c"
#include "cache/cache.c"
#include "cache/cache_life.c"
#include "cache/carve.c"
#include "cache/classes.c"
#include "cache/decay.c"
#include "cache/depot.c"
#include "cache/growth.c"
#include "cache/large.c"
#include "cache/page_map.c"
#include "cache/pages.c"
#include "cache/purge.c"

#ifndef SGI_MINIMAL
#include "checks/checks.c"
#include "checks/explain.c"
#include "checks/ledger.c"
#include "checks/passthrough.c"
#include "checks/report.c"

#include "diagnostics/hooks.c"
#include "diagnostics/inject.c"
#include "diagnostics/lost.c"
#include "diagnostics/observer.c"
#include "diagnostics/place.c"
#include "diagnostics/record.c"
#include "diagnostics/stack.c"
#include "diagnostics/stop_threads.c"
#include "diagnostics/summary.c"

#include "pool/watched.c"
#endif

#include "pool/default_pool.c"
#include "pool/malloc.c"
#include "pool/misuse.c"
#include "pool/pool.c"
#include "pool/request.c"
#include "pool/verify.c"

#include "objects/construct.c"
#include "objects/uninitialized.c"
#include "objects/vector.c"
/* NOLINTEND(bugprone-suspicious-include) */
