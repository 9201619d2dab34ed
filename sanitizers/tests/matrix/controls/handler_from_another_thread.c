/* Setting a handler passes its data on to the thread that runs it. */
#include "../stage.h"

static bool read_note(void *ctx, size_t bytes)
{
    (void)bytes;
    return *(const char *)ctx == 'y';
}

static void leave_note(struct stage s, char *note)
{
    *note = 'y';
    sgi_pool_set_oom_handler(s.pool, (sgi_oom_handler){read_note, note});
}

static void run_out(struct stage s, char *note)
{
    assert(sgi_fail_at(1, false));
    char *const p = sgi_allocate(s.size);
    assert(p != NULL && note[0] == 'y');
    note[0] = 'z';
    sgi_deallocate(p, s.size);
}

int main(void)
{
    static char note;
    race(leave_note, run_out, enter_stage(), &note);
    return 0;
}
