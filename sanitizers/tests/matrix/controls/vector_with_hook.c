/* A destroy hook ends in a call whose result is partly unwritten, as an empty optional is. */
#include "../stage.h"

struct optional {
    int value;
    bool present;
};

static struct optional look_up(void)
{
    struct optional nothing;
    nothing.present = false;
    return nothing;
}

static void forget(void *ctx, void *at)
{
    (void)ctx, (void)at;
    look_up();
}

int main(void)
{
    const struct stage s = enter_stage();
    const sgi_type type = {.size = s.size, .destroy = forget};
    sgi_vector v;
    use(sgi_vector_init_n(&v, s.pool, &type, 2));
    use(sgi_vector_pop(&v));
    sgi_vector_destroy(&v);
    return 0;
}
