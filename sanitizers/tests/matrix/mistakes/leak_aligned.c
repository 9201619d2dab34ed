/* An over-aligned block is dropped. */
#include "../stage.h"

static void drop_aligned_block(struct stage s)
{
    (void)ALLOCATE_ALIGNED(s, s.size, 64); /* allocated */
}

int main(void)
{
    drop_aligned_block(enter_stage());
    wipe_stack();
    return 0;
}
