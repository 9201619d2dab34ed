/* A read through a pointer into a vector that has grown since. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    const sgi_type type = SGI_TRIVIAL_TYPE(char);
    sgi_vector v;
    sgi_vector_init_n(&v, s.pool, &type, s.size); /* allocated */
    const char *const p = sgi_vector_data(&v);
    sgi_vector_push(&v, p); /* freed */
    use(p[0]);              /* here */
    sgi_vector_destroy(&v);
    return 0;
}
