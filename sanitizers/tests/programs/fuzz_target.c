/* A consumer's libFuzzer target. Its first byte picks the allocation that fails, and the rest is
 * split into a list of words. $FAULT puts in a "leak", or an "unchecked" NULL. */
#include <sgi/malloc.h>

#include <stdlib.h>
#include <string.h>

struct word {
    struct word *next;
    char *text;
};

static bool has_fault(const char *name)
{
    const char *const fault = getenv("FAULT");
    return fault != NULL && strcmp(fault, name) == 0;
}

static bool push_word(struct word **list, const uint8_t *letters, size_t count)
{
    struct word *const word = sgi_allocate(sizeof *word);
    if (word == NULL)
        return false;
    *word = (struct word){*list, sgi_malloc(count + 1)}; /* allocated */
    *list = word;
    if (word->text == NULL && !(count > 2 && has_fault("unchecked")))
        return false;
    word->text[count] = '\0'; /* here */ /* NOLINT(clang-analyzer-core.NullDereference) */
    memcpy(word->text, letters, count);
    return true;
}

static void free_words(struct word *list)
{
    while (list != NULL) {
        struct word *const word = list;
        list = word->next;
        if (word->text == NULL || word->text[0] != '#' || !has_fault("leak"))
            sgi_free(word->text);
        sgi_deallocate(word, sizeof *word);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    if (!sgi_fail_at(data[0], false))
        abort();
    struct word *list = NULL;
    for (size_t at = 1, start = 1; at < size; at++) {
        if (data[at] != ' ')
            continue;
        if (!push_word(&list, data + start, at - start))
            break;
        start = at + 1;
    }
    sgi_fail_at(0, false);
    free_words(list);
    return 0;
}
