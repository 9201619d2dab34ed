/* Allocates a block, does what $EVENT says, and frees it. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "../matrix/stage.h"

#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

int main(void)
{
    const char *const event = getenv("EVENT");
    assert(event != NULL);
    void *const p = sgi_allocate(16);
    FILE *own = NULL;
    if (strcmp(event, "fork") == 0 && fork() == 0) {
        sgi_deallocate(sgi_reallocate(p, 16, 99), 99);
        sgi_deallocate(sgi_allocate(77), 77);
        return 0;
    }
    if (strcmp(event, "spawn") == 0 && system("\"$SELF\" five_calls") != 0)
        return 1;
    if (strcmp(event, "kill") == 0)
        raise(SIGKILL);
    if (strcmp(event, "close") == 0) {
        for (int file = 3; file < 64; file++)
            close(file);
        own = tmpfile();
    }
    wait(NULL);
    sgi_deallocate(p, 16);
    assert(own == NULL || lseek(fileno(own), 0, SEEK_END) == 0);
    puts("done");
    return 0;
}
