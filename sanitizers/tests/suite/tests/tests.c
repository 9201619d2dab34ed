/* Tests of the box, as careless as most are. The argument picks one. */
#include "../lib/box.h"

#include <assert.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

static int hands_on_null(void)
{
    struct box *const first = box_new(), *const second = box_new();
    const size_t size = box_size(first) + box_checked_size(second);
    box_free(first);
    box_free(second);
    return size != 0;
}

static int asserts(void)
{
    char *const volatile own = malloc(5);
    *own = 0;
    struct box *const box = box_new();
    assert(box != NULL);
    for (int i = 0; i < 2; i++)
        if (box_grow(box) != 0)
            abort();
    box_free(box);
    free(own);
    return 0;
}

static int returns_early(void)
{
    struct box box = {0};
    for (int i = 0; i < 2; i++)
        if (box_grow(&box) != 0)
            return 1;
    box_adopt(&box, box_new());
    box_clear(&box);
    return 0;
}

static int names(void)
{
    struct box *const box = box_new();
    const int status = box == NULL || box_name(box, "abc") != 0 || box_name_length(box) != 3;
    box_free(box);
    return status;
}

static int loses_copy(void)
{
    struct box box = {0};
    char *copy = NULL;
    const bool named = box_name(&box, "abc") == 0;
    if (box_copy_name(&box, &copy) != 0 || !named)
        return 1;
    free(copy);
    box_clear(&box);
    return 0;
}

static int exits(void)
{
    static struct box box;
    for (int i = 0; i < 2; i++)
        if (box_replace(&box) != 0)
            exit(1);
    box_clear(&box);
    return 0;
}

static int cleans_up(void)
{
    struct box *const box = box_new();
    int status = box == NULL;
    for (int i = 0; i < 2 && status == 0; i++)
        status = box_replace(box);
    box_free(box);
    return status;
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        int (*run)(void);
    } tests[] = {{"hands_on_null", hands_on_null}, {"asserts", asserts},
                 {"returns_early", returns_early}, {"names", names},
                 {"loses_copy", loses_copy},       {"exits", exits},
                 {"cleans_up", cleans_up}};
    for (size_t i = 0; argc == 2 && i < sizeof tests / sizeof *tests; i++)
        if (strcmp(argv[1], tests[i].name) == 0)
            return tests[i].run();
    return 3;
}
