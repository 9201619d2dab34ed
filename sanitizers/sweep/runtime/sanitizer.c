/* Living beside a sanitizer. */
#include "runtime.h"

#include <limits.h>
#include <stdio.h>

/* NOLINTBEGIN(bugprone-reserved-identifier): the names are the sanitizers' */
EXPORTED const char *__asan_default_options(void);

/* A shared ASan insists on being the first library, unless it is told otherwise. */
const char *__asan_default_options(void)
{
    return "verify_asan_link_order=0";
}

/* A wrapper may have replaced the sweep's log_path. And beside its ASan, gcc's UBSan ignores that.
 */
void sgi_redirect_reports(void)
{
    const char *const folder = getenv(REPORTS_VARIABLE);
    char path[PATH_MAX];
    Dl_info ubsan;
    if (folder == NULL || __sanitizer_set_report_path == NULL)
        return;
    (void)snprintf(path, sizeof path, "%s/report", folder);
    __sanitizer_set_report_path(path);
    void *const handler = dlsym(RTLD_NEXT, "__ubsan_handle_add_overflow");
    void *const library = handler && dladdr(handler, &ubsan)
                              ? dlopen(ubsan.dli_fname, RTLD_LAZY | RTLD_NOLOAD)
                              : NULL;
    void (*set_path)(const char *) = NULL;
    if (library != NULL)
        FIND(set_path, library, "__sanitizer_set_report_path");
    (void)snprintf(path, sizeof path, "%s/ubsan", folder);
    if (set_path != NULL && set_path != __sanitizer_set_report_path)
        set_path(path);
    while (dlerror() != NULL) /* which frees the message of a failed lookup */
        continue;
}
/* NOLINTEND(bugprone-reserved-identifier) */
