/* A worker's call stacks as records, which hold in any process. Whose code a frame is follows from
 * its address. Symbols are looked up only for what is printed. */
#ifndef FUZZ_RUNNER_STACKS_H
#define FUZZ_RUNNER_STACKS_H

#include "../common.h"

#include "../../sanitizers/report/frames.h"
#include "../interpreter/verdict.h"

enum { MOST_MODULES = 64 };

/* Where a process has loaded each module. That of a worker which was started anew is not ours. */
struct layout {
    uintptr_t biases[MOST_MODULES];
};

struct stack {
    size_t count;
    struct {
        size_t module_at; /* in `modules` */
        uintptr_t offset;
    } frames[STACK_DEPTH];
    char modules[4096]; /* paths, each with its 0 */
};

enum owner { THE_SYSTEM, THE_PROGRAM, THE_SUBJECT };

/* In the worker. It fills in at most STACK_DEPTH - 1 return addresses, and then NULL. */
void take_stack(void **pcs);
struct layout own_layout(void);

/* In its parent, which first says whose addresses these are. */
void stacks_follow(const struct layout *worker);
enum owner owner_of(const void *pc);
/* A hosted subject's frames, or for our own pool, the program's. */
void stack_record(struct stack *stack, void *const *pcs);

/* Make them all before the first place is asked for, since a symbolizer is slow to start. */
const struct call_stack *stack_calls(const struct stack *stack);
/* The subject's calls, innermost first, without those in the system's headers. Returns how many. */
size_t places_of(const struct stack *stack, const struct call **places, size_t most);
/* Prints " in function file:line". */
void place_write(FILE *out, const struct call *place);

#endif
