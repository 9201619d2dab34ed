/* Thread keys. */
#include "interposed.h"

#include <limits.h>

static struct key {
    enum { UNUSED, OF_A_TRACE, PERMANENT } life;
    void *value; /* that a permanent one has in the main thread */
} keys[PTHREAD_KEYS_MAX];
static size_t keys_used;

INTERPOSED(int, pthread_key_create, pthread_key_t *key, void (*destructor)(void *))
{
    const int error = real_pthread_key_create()(key, destructor);
    if (error == 0 && is_under_test && !is_system_code(__builtin_return_address(0))) {
        keys[*key].life = is_loading ? PERMANENT : OF_A_TRACE;
        keys_used = *key < keys_used ? keys_used : *key + 1;
    }
    return error;
}

/* The snapshot will bring back the variable that holds a permanent one. */
INTERPOSED(int, pthread_key_delete, pthread_key_t key)
{
    if (key < keys_used && keys[key].life == PERMANENT && !is_loading)
        return 0;
    if (key < keys_used)
        keys[key].life = UNUSED;
    return real_pthread_key_delete()(key);
}

bool has_keys(void)
{
    return keys_used != 0;
}

static void clear_values(void)
{
    for (pthread_key_t key = 0; key < keys_used; key++)
        if (keys[key].life != UNUSED)
            pthread_setspecific(key, NULL);
}

void keys_save(void)
{
    scheduler.on_end = clear_values;
    for (pthread_key_t key = 0; key < keys_used; key++)
        keys[key].value = keys[key].life == PERMANENT ? pthread_getspecific(key) : NULL;
}

void keys_restore(void)
{
    for (pthread_key_t key = 0; key < keys_used; key++) {
        if (keys[key].life == PERMANENT)
            pthread_setspecific(key, keys[key].value);
        else if (keys[key].life == OF_A_TRACE)
            pthread_key_delete(key);
    }
}
