/* GMP on the default pool:   gmp [--malloc] [TERMS]
 *
 * Prints a harmonic number, a factorial and digits of e, whose limbs grow through every size class
 * and beyond. */
#include <sgi/alloc.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <gmp.h>

static void print_harmonic(unsigned long terms)
{
    mpq_t sum;
    mpq_init(sum);
    for (unsigned long n = 1; n <= terms; n++) {
        mpq_t term;
        mpq_init(term);
        mpq_set_ui(term, 1, n);
        mpq_add(sum, sum, term);
        mpq_clear(term);
    }
    gmp_printf("H(%lu) = %Qd\n", terms, sum);
    mpq_clear(sum);
}

/* The sum of 1/n! as one fraction, whose denominator is the factorial. */
static void print_e(unsigned long terms)
{
    mpz_t sum, factorial, digits;
    mpz_init_set_ui(sum, 1);
    mpz_init_set_ui(factorial, 1);
    mpz_init(digits);
    for (unsigned long n = 1; n <= terms; n++) {
        mpz_mul_ui(sum, sum, n);
        mpz_add_ui(sum, sum, 1);
        mpz_mul_ui(factorial, factorial, n);
    }
    mpz_ui_pow_ui(digits, 10, terms);
    mpz_mul(digits, digits, sum);
    mpz_tdiv_q(digits, digits, factorial);
    gmp_printf("%lu! = %Zd\ne * 10^%lu = %Zd\n", terms, factorial, terms, digits);
    mpz_clears(sum, factorial, digits, NULL);
}

int main(int argc, char **argv)
{
    const bool use_malloc = argc > 1 && strcmp(argv[1], "--malloc") == 0;
    const char *const word = argv[1 + use_malloc];
    const long terms = word != NULL ? strtol(word, NULL, 10) : 1000;
    if (terms <= 0) {
        fputs("usage: gmp [--malloc] [TERMS]\n", stderr);
        return 2;
    }
    if (!use_malloc) {
        /* GMP's three hooks have our signatures. It cannot take NULL, so a failure must exit. */
        sgi_pool_set_oom_handler(sgi_default_pool(), (sgi_oom_handler){sgi_oom_exit, NULL});
        mp_set_memory_functions(sgi_allocate, sgi_reallocate, sgi_deallocate);
    }
    print_harmonic((unsigned long)terms);
    print_e((unsigned long)terms);
    return 0;
}
