/* A write between a vector's size and its capacity. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    const sgi_type type = SGI_TRIVIAL_TYPE(char);
    sgi_vector v;
    sgi_vector_init_n(&v, s.pool, &type, s.size); /* allocated */
    sgi_vector_clear(&v);
    *(char *)sgi_vector_data(&v) = 'y'; /* here */
    sgi_vector_destroy(&v);
    return 0;
}
