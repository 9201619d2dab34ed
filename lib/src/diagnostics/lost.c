/* SGI_FIND_LEAKS=1: at exit, reports the live blocks that nothing points to, with no tool.
 *
 * The search is that of every leak checker. All writable memory is a root, but for the pool's own
 * blocks and the dead part of the stack; any word that looks like a pointer counts as one. So it
 * can miss a leak, but does not blame a program that exits while it still holds its blocks. Memory
 * is read through /proc, where a page that is gone is an error and not a crash. Other threads are
 * stopped meanwhile and may hold any lock, so the search itself uses no malloc and no stream. */
#include "lost.h"

#include "../base/say.h"
#include "../base/settings.h"
#include "../checks/report.h"
#include "observer.h"
#include "place.h"
#include "stack.h"
#include "stop_threads.h"

#include <fcntl.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* Where glibc's first frame begins. The arguments and the environment lie above it. */
extern void *__libc_stack_end WEAK; /* NOLINT(bugprone-reserved-identifier): glibc's name */

static const struct region *no_roots(void)
{
    static const struct region none;
    return sgi_observer()->no_roots != NULL ? sgi_observer()->no_roots : &none;
}

/* A lost block is a head if no other lost block leads to it. One block of a cycle is, too. */
enum standing { UNSEEN, REACHED, HEAD, FOLLOWER };

struct search {
    int memory;            /* /proc/self/mem */
    uintptr_t stack_point; /* what lies below this in its mapping is dead */
    bool stack_is_dead;    /* and so are the frames above */
    struct stopped_threads threads;
    size_t count;
    const struct entry **blocks; /* the live ones, by address */
    enum standing *standings;
    size_t head;                    /* whose followers are sought; the count while the roots' are */
    size_t *pending, pending_count; /* reached, but not yet scanned */
};

static uintptr_t start_of(const struct entry *entry)
{
    return (uintptr_t)block_of(entry);
}

/* Shell's sort, since qsort may allocate. */
static void sort_by_address(const struct entry **blocks, size_t count)
{
    for (size_t gap = count; gap > 1;) {
        gap = gap < 5 ? 1 : gap * 4 / 9 | 1;
        for (size_t i = gap, j; i < count; i++) {
            const struct entry *const moved = blocks[i];
            for (j = i; j >= gap && start_of(blocks[j - gap]) > start_of(moved); j -= gap)
                blocks[j] = blocks[j - gap];
            blocks[j] = moved;
        }
    }
}

/* The index of the block that holds the address, or the count. */
static size_t find_block(const struct search *search, uintptr_t address)
{
    size_t low = 0, high = search->count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (address < start_of(search->blocks[middle]))
            high = middle;
        else if (address - start_of(search->blocks[middle]) >=
                 larger(search->blocks[middle]->bytes, 1))
            low = middle + 1;
        else
            return middle;
    }
    return search->count;
}

static void reach(struct search *search, size_t target)
{
    enum standing *const standing = &search->standings[target];
    if (*standing == UNSEEN)
        search->pending[search->pending_count++] = target;
    if (*standing == UNSEEN || (*standing == HEAD && target != search->head))
        *standing = search->head == search->count ? REACHED : FOLLOWER;
}

static void scan(struct search *search, uintptr_t at, uintptr_t end, bool is_root)
{
    uintptr_t words[512]; /* in the dead part of the stack */
    while (at < end && end - at >= sizeof *words) {
        const struct region *region = no_roots();
        while (is_root && region->bytes != 0 && at - region->start >= region->bytes)
            region++;
        if (is_root && region->bytes != 0) {
            at = region->start + region->bytes;
            continue;
        }
        const ssize_t bytes =
            pread(search->memory, words, smaller(end - at, sizeof words), (off_t)at);
        /* A guard page, or one past the end of its file. The next may be there. */
        if (bytes < (ssize_t)sizeof *words)
            at += smaller(end - at, SMALLEST_PAGE - at % SMALLEST_PAGE);
        for (ssize_t i = 0; i < bytes / (ssize_t)sizeof *words; i++, at += sizeof *words) {
            const size_t target = words[i] != 0 ? find_block(search, words[i]) : search->count;
            if (target != search->count && !(is_root && find_block(search, at) != search->count))
                reach(search, target);
        }
    }
}

/* Where the live part of the stack begins. A program may keep a block in argv, or give one to
 * putenv. */
static uintptr_t live_stack(const struct search *search, uintptr_t end)
{
    if (!search->stack_is_dead)
        return search->stack_point;
    const uintptr_t arguments = &__libc_stack_end != NULL ? (uintptr_t)__libc_stack_end : end;
    return search->stack_point < arguments && arguments < end ? arguments : end;
}

/* With guard pages that do not split it, a mapping may hold other memory below a thread's stack. So
 * what lies below a stopped thread's frames counts as dead only if a guard lies below that. */
static void scan_mapping(struct search *search, uintptr_t start, uintptr_t end, bool over_guard)
{
    if (search->stack_point - start < end - start) {
        if (sgi_stack_bottom() > start)
            scan(search, start, sgi_stack_bottom(), true);
        start = live_stack(search, end);
        over_guard = false;
    }
    uintptr_t lowest = end;
    for (size_t i = 0; over_guard && i < search->threads.count; i++) {
        const struct stopped_thread *const thread = &search->threads.at[i];
        if (thread->descriptor - start < end - start)
            lowest = smaller(
                lowest, thread->frame < thread->descriptor ? larger(thread->frame, start) : start);
    }
    scan(search, lowest != end ? lowest : start, end, true);
}

/* Gives the start of the next line. False at the end. */
static bool read_map_line(int maps, char *pending, size_t room, char line[128])
{
    const size_t kept = strlen(pending);
    const ssize_t got = strchr(pending, '\n') ? 0 : read(maps, pending + kept, room - 1 - kept);
    pending[kept + (got > 0 ? (size_t)got : 0)] = '\0';
    const size_t length = strcspn(pending, "\n");
    *(char *)mempcpy(line, pending, smaller(length, 127)) = '\0';
    const char *const rest = pending + length + (pending[length] != '\0');
    memmove(pending, rest, strlen(rest) + 1);
    return length != 0;
}

/* NULL, or why it could not be done. Memory of no file may have been written, and then protected.
 * A line reads "start-end access offset device inode name". */
static const char *scan_roots(struct search *search)
{
    enum { MOST_MEGABYTES = 4096 }; /* a sanitizer's shadow would take hours */
    const int maps = open("/proc/thread-self/maps", O_RDONLY | O_CLOEXEC);
    const char *trouble = maps < 0 ? "/proc cannot be read" : NULL;
    char pending[2 * SMALLEST_PAGE] = "", line[128];
    for (uintptr_t guard_end = 0; !trouble && read_map_line(maps, pending, sizeof pending, line);) {
        char *access = NULL;
        const uintptr_t start = strtoul(line, &access, 16), end = strtoul(access + 1, &access, 16);
        uintptr_t bytes = end - start;
        for (const struct region *at = no_roots(); at->bytes != 0; at++)
            bytes -= at->start - start < end - start ? smaller(at->bytes, bytes) : 0;
        const bool huge = bytes >> 20 > MOST_MEGABYTES;
        if (access[2] == 'w' && huge)
            trouble = "the program has mapped too much memory";
        else if (access[2] == 'w' || (access[1] == 'r' && strstr(access, " 00:00 0 ") && !huge))
            scan_mapping(search, start, end, start == guard_end);
        guard_end = access[1] == '-' ? end : 0;
    }
    if (maps >= 0)
        close(maps);
    return trouble;
}

static void scan_pending(struct search *search)
{
    while (search->pending_count != 0) {
        const struct entry *const entry = search->blocks[search->pending[--search->pending_count]];
        scan(search, start_of(entry), start_of(entry) + entry->bytes, false);
    }
}

static void rank_unreached(struct search *search)
{
    scan_pending(search);
    for (search->head = 0; search->head < search->count; search->head++) {
        if (search->standings[search->head] == UNSEEN) {
            search->standings[search->head] = HEAD;
            search->pending[search->pending_count++] = search->head;
            scan_pending(search);
        }
    }
}

static void report_unreached(const struct search *search)
{
    const struct entry **const lost = search->blocks;
    size_t heads = 0, count = 0;
    for (size_t i = 0; i < search->count; i++) {
        const struct entry *const entry = search->blocks[i];
        if (search->standings[i] == REACHED)
            continue;
        lost[count++] = entry;
        if (search->standings[i] == HEAD) {
            lost[count - 1] = lost[heads];
            lost[heads++] = entry;
        }
    }
    size_t left = 0, heads_left = 0;
    for (size_t i = 0; i < count; i++) {
        if (!observer_takes(
                (struct event){.type = i < heads ? EVENT_LOST_BLOCK : EVENT_LOST_FOLLOWER,
                               .stack = lost[i]->allocated_at,
                               .block = block_of(lost[i]),
                               .bytes = lost[i]->bytes})) {
            lost[left++] = lost[i];
            heads_left += i < heads;
        }
    }
    if (left != 0)
        sgi_report_lost(lost, heads_left, left);
}

/* Searches among the blocks of the ledgers from `first` up to `end`. */
static const char *search_ledgers(struct search search, const struct ledger *first,
                                  const struct ledger *end)
{
    size_t most = 0;
    for (const struct ledger *at = first; at != end; at = at->next)
        most += at->blocks.count;
    if (most == 0)
        return NULL;
    const struct timespec deadline = {.tv_sec = time(NULL) + 2};
    if (pthread_mutex_timedlock(&sgi_ledgers_lock, &deadline) != 0)
        return "the program ends inside a call of the library";
    most = 0;
    for (const struct ledger *at = first; at != end; at = at->next)
        most += at->blocks.capacity;
    const size_t bytes = most * 3 * sizeof(size_t);
    search.pending = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    const char *trouble = search.pending == MAP_FAILED         ? "there is no memory for it"
                          : !sgi_stop_threads(&search.threads) ? "another thread cannot be stopped"
                                                               : NULL;
    if (trouble == NULL) {
        search.blocks = (void *)(search.pending + most);
        search.standings = (void *)(search.pending + 2 * most);
        for (const struct ledger *at = first; at != end; at = at->next)
            for (const struct entry *e = NULL; (e = sgi_table_next(&at->blocks, e)) != NULL;)
                if (!e->freed && e->carrier_bytes != 0)
                    search.blocks[search.count++] = e;
        sort_by_address(search.blocks, search.count);
        search.head = search.count;
        if (search.count != 0 && (trouble = scan_roots(&search)) == NULL)
            rank_unreached(&search);
    }
    sgi_resume_threads(&search.threads);
    pthread_mutex_unlock(&sgi_ledgers_lock);
    if (trouble == NULL)
        report_unreached(&search);
    if (search.pending != MAP_FAILED)
        munmap(search.pending, bytes);
    return trouble;
}

/* Then the stack holds only what main left behind. It is so if, between the program's entry point
 * and the loader that runs this destructor, every frame is libc's. */
static bool main_has_returned(void)
{
    /* A static program has no loader, and by now no unwind tables either. */
    const uintptr_t loader = getauxval(AT_BASE);
    if (loader == 0)
        return false;
    struct stack stack;
    sgi_stack_unwind(&stack, CALLER);
    if (stack.count < 2 || stack.count == MOST_FRAMES)
        return false;
    size_t i = stack.count - 2;
    const uintptr_t libc = sgi_place_of(stack.frames[i]).base;
    while (i > 0 && sgi_place_of(stack.frames[i]).base == libc)
        i--;
    return sgi_place_of(stack.frames[i]).base == loader;
}

/* The child of a fork has lost the other threads, and with them the pointers in their registers. */
static atomic_bool forks_among_threads, has_lost_threads;

static void count_threads(void)
{
    enum { LINKS_OF_ONE_THREAD = 3 };
    struct stat tasks;
    forks_among_threads =
        stat("/proc/self/task", &tasks) == 0 && tasks.st_nlink > LINKS_OF_ONE_THREAD;
}

static void note_lost_threads(void)
{
    has_lost_threads = has_lost_threads || forks_among_threads;
}

AT_START static void watch_forks(void)
{
    if (sgi_finding_leaks())
        pthread_atfork(count_threads, NULL, note_lost_threads);
}

/* One pool at a time, since the blocks of one may hold those of another. */
static const char *search_all(const void *stack_point)
{
    if (has_lost_threads)
        return "a process was forked while other threads ran";
    if (!sgi_stack_is_own(stack_point))
        return "the program ends on another stack than its thread's";
    const struct search search = {.memory = open("/proc/thread-self/mem", O_RDONLY | O_CLOEXEC),
                                  .stack_point = (uintptr_t)stack_point,
                                  .stack_is_dead = main_has_returned()};
    if (search.memory < 0)
        return "/proc cannot be read";
    const char *trouble = NULL;
    for (const struct ledger *at = sgi_ledgers, *end; at != NULL && trouble == NULL; at = end) {
        end = sgi_observer()->one_heap ? NULL : at->next;
        trouble = search_ledgers(search, at, end);
    }
    close(search.memory);
    return trouble;
}

/* Its frame parts the program's stack from the search's own. */
__attribute__((noinline)) static const char *search_below_here(void)
{
    const char *const trouble = search_all(THIS_FRAME);
    __asm__ volatile("");
    return trouble;
}

/* A tool has a search of its own, or memory that this one cannot tell from the program's. */
void sgi_search_for_lost_blocks(void)
{
    __builtin_unwind_init(); /* puts the program's registers on the stack */
    if (!sgi_finding_leaks())
        return;
    const tool_set tools = tools_present() | tools_wanting_malloc();
    const char *const trouble = tools == 0 ? search_below_here()
                                : tools_search_for_leaks(tools)
                                    ? NULL
                                    : "the tool has no search, and is in the way of ours";
    const struct event over = {.type = EVENT_SEARCH_OVER, .text = trouble != NULL ? trouble : ""};
    if (!observer_takes(over) && trouble != NULL)
        sgi_say("not searching for leaks: %s", trouble);
    __asm__ volatile(""); /* a tail call would take them off again */
}
