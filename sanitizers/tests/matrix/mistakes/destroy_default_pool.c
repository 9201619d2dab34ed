/* The default pool is destroyed. */
#include "../stage.h"

int main(void)
{
    sgi_pool_destroy(sgi_default_pool()); /* here */
    return 0;
}
