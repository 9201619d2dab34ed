/* See sweep_api.h. */
#include "base/base.h"

#include "base/say.h"
#include "base/settings.h"
#include "base/stack.h"
#include "base/unwind.h"
#include "observe/inject.h"
#include "sweep_api.h"

#include <link.h>
#include <sys/auxv.h>
#include <unwind.h>

__attribute__((visibility("hidden"))) bool sgi_runtime_started;

/* Links in an unwinder of our own. The program's calls malloc and free under its lock, once some
 * code has registered its frames, so to use that one from there would deadlock. */
__attribute__((used)) static __typeof__(_Unwind_Backtrace) *const unwinder = _Unwind_Backtrace;

bool sgi_sweep_start(void)
{
    sgi_runtime_started = true;
    sgi_unwind_start();
    const bool asked = sgi_injecting() || sgi_setting("SGI_RECORD") != NULL ||
                       sgi_settle_checks(SGI_CHECKS_AUTO) != SGI_CHECKS_OFF;
    sgi_sweep_log(RECORD_RUNTIME, "");
    return asked;
}

struct sweep_call sgi_sweep_count(const void *caller)
{
    const struct counted_call call = sgi_inject_count(caller);
    return (struct sweep_call){call.fate != FATE_NONE, call.number, call.stack};
}

const char *sgi_sweep_file_of(uintptr_t code, uintptr_t *base)
{
    const struct place place = sgi_stack_place(key_of(code + 1));
    *base = place.base;
    return place.file != NULL ? place.file : "";
}

/* Its segments lie together, in the order of its headers. */
bool sgi_sweep_in_loader(const void *code)
{
    static const ElfW(Ehdr) * loader;
    static size_t bytes;
    if (bytes == 0 && (loader = (void *)address_of(key_of(getauxval(AT_BASE)))) != NULL) {
        const ElfW(Phdr) *const parts = (const void *)((const char *)loader + loader->e_phoff);
        for (size_t i = 0; i < loader->e_phnum; i++)
            bytes = parts[i].p_type == PT_LOAD ? parts[i].p_vaddr + parts[i].p_memsz : bytes;
    }
    return lies_in(code, loader, bytes);
}

void sgi_sweep_log(enum record_type type, const char *text)
{
    sgi_log((struct sweep_record){.type = type}, text);
}

bool sgi_sweep_under_valgrind(void)
{
    return tools_memcheck_runs();
}
