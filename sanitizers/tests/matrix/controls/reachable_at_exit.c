/* Blocks in many chunks, and memory from malloc, are reachable only through other blocks. */
#include "../stage.h"

struct link {
    struct link *next;
    void *from_malloc;
};

int main(void)
{
    const struct stage s = enter_stage();
    static struct link *head;
    for (int i = 0; i < 300; i++) {
        struct link *const link = ALLOCATE(s, s.size);
        *link = (struct link){head, malloc(10)};
        head = link;
        FREE(s, ALLOCATE(s, 64), 64);
    }
    wipe_stack();
    return 0;
}
