/* The table of base/hooks.h. */
#include "../base/hooks.h"

#include "../base/note.h"
#include "inject.h"
#include "lost.h"
#include "observer.h"
#include "record.h"
#include "stack.h"
#include "summary.h"

__asm__(NOTE(NOTE_DIAGNOSTICS, ""));

static const char *read_setting(const char *name)
{
    const struct observer *const observer = sgi_observer();
    const char *const value = observer->setting ? observer->setting(name) : secure_getenv(name);
    return value != NULL && *value != '\0' ? value : NULL;
}

static void tell_line(const char *line)
{
    (void)observer_takes((struct event){.type = EVENT_LINE, .text = line});
}

const struct hooks sgi_hooks = {.setting = read_setting,
                                .said = tell_line,
                                .sum_up = sgi_sum_up,
                                .injecting = sgi_injecting,
                                .fate = sgi_inject_fate,
                                .fail_from_now = sgi_inject_from_now,
                                .recording = sgi_recording,
                                .record_allocate = sgi_record_allocate,
                                .record_deallocate = sgi_record_deallocate,
                                .recorded_name = sgi_record_name_of,
                                .record_reallocate = sgi_record_reallocate,
                                .remember_stack = sgi_stack_remember,
                                .print_stack = sgi_stack_print,
                                .search_for_leaks = sgi_search_for_lost_blocks};
