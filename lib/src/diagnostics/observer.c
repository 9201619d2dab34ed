/* Finding the observer. Not by dlsym, which allocates when it fails. */
#include "observer.h"

#include "../base/fork.h"
#include "place.h"

static const struct observer nobody, *chosen = &nobody;

static bool ask_observer(struct notes notes, uintptr_t unused)
{
    (void)unused;
    const struct notes note = find_note(notes, NOTE_OBSERVER);
    if (note.at == NULL)
        return false;
    /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
    const struct observer *const offer = ((__typeof__(sgi_observer) *)note_address(note, 0))();
    if (offer != NULL)
        chosen = offer;
    return offer != NULL;
}

static void choose_observer(void)
{
    (void)sgi_search_notes(ask_observer, 0);
}

const struct observer *sgi_observer(void)
{
    static _Atomic pid_t once;
    run_once(&once, choose_observer);
    return chosen;
}
