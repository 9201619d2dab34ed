/* Under --coverage this is linked into the subject, whose profile runtime is hidden from the
 * harness. host/profile.c calls it. It is compiled as C or as C++, as the subject's flags say. */
#include <stdint.h>

#pragma GCC visibility push(default)
#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the runtime's */
char *__llvm_profile_begin_counters(void);
char *__llvm_profile_end_counters(void);
void __llvm_profile_set_filename(const char *path);
int __llvm_profile_write_file(void);
/* NOLINTEND(bugprone-reserved-identifier) */

void sgi_fuzz_counters(char **start, char **end);
int sgi_fuzz_write_profile(const char *path);

void sgi_fuzz_counters(char **start, char **end)
{
    *start = __llvm_profile_begin_counters();
    *end = __llvm_profile_end_counters();
}

int sgi_fuzz_write_profile(const char *path)
{
    __llvm_profile_set_filename(path);
    return __llvm_profile_write_file();
}

#ifdef __cplusplus
}
#endif
#pragma GCC visibility pop
