/* See subject.h. */
#include "subject.h"

sgi_subject subject;
struct inspector inspector;

/* Hidden, so that a subject's function of the same name is never taken for one that is missing. */
#define OPERATION(code, function, ...)                                                             \
    __attribute__((weak, visibility("hidden"))) op_function function;
#include "../trace/operations.def"
#undef OPERATION

NO_SANITIZE op_function *operation_for(enum opcode code)
{
#define OPERATION(code, function, ...) [OP_##code] = function,
    static op_function *const functions[OPCODES] = {
#include "../trace/operations.def"
    };
    return inspector.operations[code] != NULL ? inspector.operations[code] : functions[code];
}
