/* The library's upstream over malloc, compiled once more so that the default pool's requests can be
 * watched and refused. The linker sends that pool's set-up here. */
#include "pool_upstream.h"

#include "../../lib/src/pool/pool.h"

#define malloc pool_upstream_malloc
#define realloc pool_upstream_realloc
#define free pool_upstream_free
#define sgi_malloc_upstream watched_upstream

#include "../../lib/src/levels/upstream.c" /* NOLINT(bugprone-suspicious-include) */

WRAPPED(bool, sgi_pool_init, sgi_pool *pool, const sgi_pool_options *options,
        struct ledger *storage)
{
    sgi_pool_options watched = *options;
    if (tested.is_default && !tested.is_opaque)
        watched.upstream = &watched_upstream;
    return __real_sgi_pool_init(pool, &watched, storage);
}
