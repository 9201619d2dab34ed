/* A read between a vector's size and its capacity. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    const sgi_type type = SGI_TRIVIAL_TYPE(char);
    sgi_vector v;
    sgi_vector_init(&v, s.pool, &type);
    sgi_vector_reserve(&v, s.size); /* allocated */
    sgi_vector_resize(&v, 3);
    use(*(char *)sgi_vector_end(&v)); /* here */
    sgi_vector_destroy(&v);
    return 0;
}
