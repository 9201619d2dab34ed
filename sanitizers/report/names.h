/* The names of C++ functions, in forms that a person can read. The strings last for ever. */
#ifndef REPORT_NAMES_H
#define REPORT_NAMES_H

const char *demangled(const char *symbol);

/* Without the suffix of a clone, and the arguments of templates, which can fill a screen; and also
 * without the parameters and the return type. */
const char *shortened(const char *name);
const char *plain_name(const char *name);

#endif
