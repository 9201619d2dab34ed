/* A pool over a static buffer: it runs out cleanly, and reuses what is freed. */
#include "region.h"

#include <stdio.h>

struct node {
    struct node *next;
    long value;
};

static _Alignas(max_align_t) char buffer[64 * 1024];

/* Builds a list until memory ends, frees it, and returns how long it was. */
static long fill_and_empty(sgi_pool *pool)
{
    struct node *list = NULL;
    long count = 0;
    for (struct node *node; (node = SGI_NEW(pool, struct node)) != NULL; list = node)
        *node = (struct node){list, count++};
    while (list != NULL) {
        struct node *const next = list->next;
        SGI_DELETE(pool, struct node, list);
        list = next;
    }
    return count;
}

int main(void)
{
    struct region region = {buffer, sizeof buffer, 0};
    sgi_pool *const pool = pool_over(&region);
    if (pool == NULL) {
        perror("sgi_pool_create");
        return 1;
    }
    const long first = fill_and_empty(pool), second = fill_and_empty(pool);
    printf("%ld nodes fit in %zu bytes, and %ld the second time\n", first, sizeof buffer, second);
    sgi_pool_destroy(pool);
    return second != first;
}
