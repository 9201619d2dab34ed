/* The first function of its program, in a header. */
#include <stdlib.h>

__attribute__((noinline)) static void in_header(void)
{
    char *volatile p = malloc(1);
    *p = 1; /* NOLINT(clang-analyzer-core.NullDereference): line 7 */
    free(p);
}
