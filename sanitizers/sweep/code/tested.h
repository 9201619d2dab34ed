/* The code under test: what --under-test names. */
#ifndef SWEEP_TESTED_H
#define SWEEP_TESTED_H

#include "../../report/elf_file.h"
#include "../sweep.h"

/* Without the option, all but the runtimes is under test. */
bool is_tested(const struct call *call);

/* Whether a call is, or has called a function that is: a tail call takes that off the stack. */
bool enters_tested(const struct call *call);

/* The outermost such call, or NULL. */
const struct call *outermost_tested(const struct call_stack *stack);

/* Those of a module, by address. */
typedef LIST(struct elf_symbol) function_list;
const function_list *tested_functions(const char *module);

/* For the runtime's filter: the pieces of a module, each after a slash. */
const char *tested_pieces(const char *module);

/* Takes in a module that the program has loaded. */
void note_module(const char *module);
struct names loaded_modules(void);

/* Quits if one of the option's paths matches no code. */
void expect_tested_code(void);

/* "libz", "libz.so", "libz.so.1", "libz.so.1.3" and "libz*" all name one library. */
bool is_library_named(const char *path, const char *name);

#endif
