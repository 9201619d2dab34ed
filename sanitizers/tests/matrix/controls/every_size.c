/* Every byte of blocks of every size and alignment is used, across resizes. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    char *p = NULL;
    for (size_t bytes = 1; bytes <= 200; bytes++) {
        p = RESIZE(s, p, bytes - 1, bytes);
        p[bytes - 1] = 'x';
        assert(memcmp(p, p + 1, bytes - 1) == 0);
    }
    for (size_t bytes = 200; bytes > 0; bytes--) {
        assert(p[0] == 'x' && p[bytes - 1] == 'x');
        p = RESIZE(s, p, bytes, bytes - 1);
    }
    for (size_t align = 1; align <= 4096; align *= 2) {
        p = ALLOCATE_ALIGNED(s, s.size, align);
        assert((uintptr_t)p % align == 0);
        FREE_ALIGNED(s, memset(p, 'x', s.size), s.size, align);
    }
    assert(sgi_pool_check(s.pool) == NULL);
    return 0;
}
