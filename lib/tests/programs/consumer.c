/* Someone else's C program. It uses the default pool before main, in it and after it. */
#include <sgi/vector.h>

#include <stdio.h>

static sgi_vector numbers;

static void push_hundred(void)
{
    for (int i = 1; i <= 100; i++)
        if (!SGI_VECTOR_PUSH(&numbers, &i))
            perror("push");
    sgi_deallocate(sgi_allocate(24), 24);
}

/* As early and as late as a program may ask for. */
__attribute__((constructor(101))) static void before_main(void)
{
    const sgi_type type = SGI_TRIVIAL_TYPE(int);
    sgi_vector_init(&numbers, sgi_default_pool(), &type);
    push_hundred();
}

__attribute__((destructor(101))) static void after_main(void)
{
    sgi_pool *const pool = sgi_default_pool();
    push_hundred();
    int sum = 0;
    for (size_t i = 0; i < sgi_vector_size(&numbers); i++)
        sum += *SGI_VECTOR_AT(&numbers, int, i);
    sgi_vector_destroy(&numbers);
    const char *const kind = sgi_pool_trim(pool) != 0 ? "pooled" : "first level";
    printf("sgialloc %s: sum %d, %s, %zu bytes left\n", SGI_VERSION, sum, kind,
           sgi_pool_stats(pool).heap_bytes);
}

int main(void)
{
    push_hundred();
    return 0;
}
