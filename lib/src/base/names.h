/* Finding the line of the program that a stack stands for. */
#ifndef SGI_NAMES_H
#define SGI_NAMES_H

#include "stack.h"

/* Writes the innermost call that is neither the library's nor the C++ containers', such as
 * "app.c:9 in main". Without debug information it has "(file+0xoffset)" for the line. Slow, and may
 * start a process: for a program that is about to end. */
void sgi_name_caller(const struct stack *stack, char *text, size_t bytes);

#endif
