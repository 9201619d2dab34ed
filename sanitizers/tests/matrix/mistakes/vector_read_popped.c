/* A read of the element that a vector has popped. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    const sgi_type type = SGI_TRIVIAL_TYPE(char);
    sgi_vector v;
    sgi_vector_init_n(&v, s.pool, &type, s.size); /* allocated */
    const char *const last = sgi_vector_back(&v);
    sgi_vector_pop(&v);
    use(*last); /* here */
    sgi_vector_destroy(&v);
    return 0;
}
