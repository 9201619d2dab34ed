/* A vector grows, shrinks and grows again, and every element is read. */
#include "../stage.h"

int main(void)
{
    const struct stage s = enter_stage();
    const sgi_type type = SGI_TRIVIAL_TYPE(char);
    sgi_vector v;
    sgi_vector_init(&v, s.pool, &type);
    for (size_t i = 0; i < s.size; i++)
        SGI_VECTOR_PUSH(&v, &(char){'x'});
    sgi_vector_erase_range(&v, 1, s.size / 2);
    sgi_vector_insert_n(&v, 1, 5, sgi_vector_back(&v));
    for (const char *p = sgi_vector_begin(&v); p != sgi_vector_end(&v); p++)
        assert(*p == 'x');
    sgi_vector_destroy(&v);
    return 0;
}
