/* libxml2 on the default pool, from four threads:   xml [--malloc] [DOCUMENTS]
 *
 * Each worker parses documents and leaves them in a shared slot, from which another frees them. */
#include <sgi/malloc.h>

#include <libxml/parser.h>

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { WORKERS = 4 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static xmlDoc *slot;
static unsigned long elements;
static long documents;

static void *work(void *unused)
{
    static const char text[] = "<list><item id='1'>one</item><item id='2'>two</item><end/></list>";
    for (long i = 0; i < documents; i++) {
        xmlDoc *const document = xmlReadMemory(text, sizeof text - 1, "list.xml", NULL, 0);
        if (document == NULL) {
            fputs("xml: out of memory\n", stderr);
            exit(1);
        }
        pthread_mutex_lock(&lock);
        xmlDoc *const older = slot;
        slot = document;
        elements += xmlChildElementCount(xmlDocGetRootElement(document));
        pthread_mutex_unlock(&lock);
        xmlFreeDoc(older);
    }
    return unused;
}

int main(int argc, char **argv)
{
    const bool use_malloc = argc > 1 && strcmp(argv[1], "--malloc") == 0;
    const char *const word = argv[1 + use_malloc];
    documents = word != NULL ? strtol(word, NULL, 10) : 20;
    if (!use_malloc && xmlMemSetup(sgi_free, sgi_malloc, sgi_realloc, sgi_strdup) != 0)
        return 2;
    xmlInitParser();
    pthread_t workers[WORKERS];
    for (size_t i = 0; i < WORKERS; i++)
        if (pthread_create(&workers[i], NULL, work, NULL) != 0)
            return 2;
    for (size_t i = 0; i < WORKERS; i++)
        pthread_join(workers[i], NULL);
    xmlFreeDoc(slot);
    xmlCleanupParser();
    printf("%lu elements\n", elements);
    return 0;
}
