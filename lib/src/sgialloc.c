/* The whole library as one file, for a project that keeps a copy of the sources.
 *
 * A folder uses only those that come before it here, and cache/, checks/ and observe/ do not use
 * each other. The exports come first, since they decide how the public headers are read. */
/* NOLINTBEGIN(bugprone-suspicious-include) */
#include "objects/exports.c"

#include "base/elf_file.c"
#include "base/fork.c"
#include "base/line_table.c"
#include "base/say.c"
#include "base/settings.c"
#include "base/stack.c"
#include "base/symbolize.c"
#include "base/table.c"
#include "base/unwind.c"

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
#include "cache/decay.c"
#include "cache/depot.c"
#include "cache/growth.c"
#include "cache/large.c"
#include "cache/page_map.c"
#include "cache/pages.c"
#include "cache/purge.c"

#include "checks/checks.c"
#include "checks/explain.c"
#include "checks/ledger.c"
#include "checks/lost.c"
#include "checks/passthrough.c"
#include "checks/report.c"
#include "checks/stop_threads.c"

#include "observe/crash.c"
#include "observe/filter.c"
#include "observe/inject.c"
#include "observe/record.c"

#include "pool/default_pool.c"
#include "pool/malloc.c"
#include "pool/pool.c"
#include "pool/request.c"
#include "pool/verify.c"
#include "pool/watched.c"

#include "objects/construct.c"
#include "objects/uninitialized.c"
#include "objects/vector.c"
/* NOLINTEND(bugprone-suspicious-include) */
