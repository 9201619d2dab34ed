/* For --fork. It notes each start in the file "starts", reads "input", and has one bug. The
 * argument names something that a child could disturb. */
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void *sleep_on(void *unused)
{
    pause();
    return unused;
}

static int append_to(const char *path)
{
    return open(path, O_WRONLY | O_APPEND | O_CREAT, 0600);
}

int main(int argc, char **argv)
{
    const char *const how = argc > 1 ? argv[1] : "";
    int input = open("input", O_RDONLY), ends[2], output = append_to("starts");
    pthread_t thread;
    if (write(output, "\n", 1) != 1 || pipe(ends) != 0 || write(ends[1], "abc", 3) != 3)
        return 2;
    if (strcmp(how, "pipe") == 0)
        input = ends[0];
    if (strcmp(how, "thread") == 0 && pthread_create(&thread, NULL, sleep_on, NULL) != 0)
        return 1;
    for (int wanted = 'a'; wanted <= 'c'; wanted++) {
        char letter = 0;
        char *const volatile p = malloc(1);
        if (read(input, &letter, 1) != 1 || letter != wanted)
            abort();
        if (p != NULL || letter == 'b')
            *p = letter; /* NOLINT(clang-analyzer-core.NullDereference): the bug */
        free(p);
    }
    return strcmp(how, "file") == 0 && write(append_to("ends"), "\n", 1) != 1;
}
