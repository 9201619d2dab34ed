/* typed MISTAKE: makes it with a block of the typed layer, whose inline calls lie deepest. */
#include <sgi/malloc.h>

#include <string.h>

int main(int argc, char **argv)
{
    long *volatile const block = SGI_NEW(sgi_default_pool(), long); /* allocated */
    if (argc != 2 || block == NULL)
        return 0;
    if (strcmp(argv[1], "size") == 0)
        sgi_deallocate(block, 3); /* size */
    if (strcmp(argv[1], "family") == 0)
        sgi_free(block);                         /* family */
    SGI_DELETE(sgi_default_pool(), long, block); /* freed */
    return *block == 0;
}
