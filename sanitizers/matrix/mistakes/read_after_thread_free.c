/* A read after another thread freed the block. */
#include "../stage.h"

struct errand {
    struct stage stage;
    char *block;
};

static void *release(void *argument)
{
    const struct errand *const errand = argument;
    sgi_pool_deallocate(errand->stage.pool, errand->block, errand->stage.size); /* freed */
    return NULL;
}

int main(void)
{
    const struct stage s = enter_stage();
    char *const p = flanked_block(s); /* allocated */
    pthread_t thread;
    pthread_create(&thread, NULL, release, &(struct errand){s, p});
    pthread_join(thread, NULL);
    use(p[0]); /* here */
    return 0;
}
