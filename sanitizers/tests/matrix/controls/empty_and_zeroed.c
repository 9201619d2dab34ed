/* Blocks of no bytes are freed, grown and kept, and a zeroed block counts as written. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    static void *volatile kept;
    kept = sgi_malloc(0);
    memset(kept, 'x', sgi_usable_size(kept));
    char *const p = sgi_realloc(sgi_calloc(0, 1), s.size);
    assert(kept != NULL && sgi_usable_size(p) >= s.size);
    sgi_free(memset(p, 'x', sgi_usable_size(p)));
    char *const zeroed = sgi_calloc(s.size, 2);
    assert(zeroed[2 * s.size - 1] == 0);
    sgi_free(zeroed);
    wipe_stack();
    return 0;
}
