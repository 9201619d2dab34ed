/* See dangling.h. The stack is left out, since a local variable is seldom cleared. The sweep then
 * decides which of the frees were the failed call's. */
#include "runtime.h"

#include "../../../lib/src/checks/report.h"
#include "dangling.h"
#include "frames.h"
#include "unwind.h"

#include <link.h>
#include <stdio.h>
#include <sys/auxv.h>

enum { MOST_BEFORE = 16, MOST_AFTER = 32, CALLS_BEFORE = 4 };

/* The latest before the failure, in a ring; and then the first after it. */
static struct freed {
    table_key block;
    unsigned long long calls; /* so far */
    const struct entry *entry;
} frees[MOST_BEFORE + MOST_AFTER];

void sgi_note_free(const void *p)
{
    static size_t before, after;
    const struct freed freed = {key_of((uintptr_t)p), sgi_calls_so_far(), NULL};
    if (sgi_failed_call() == 0)
        frees[before++ % MOST_BEFORE] = freed;
    else if (after < MOST_AFTER)
        frees[MOST_BEFORE + after++] = freed;
}

/* The address of a word that points to the block, or NULL. */
static const char *find_pointer(const char *start, size_t bytes, const struct freed *freed)
{
    for (size_t at = gap_to(start, sizeof start); at + sizeof start <= bytes; at += sizeof start) {
        uintptr_t word = 0;
        memcpy(&word, start + at, sizeof word);
        if (key_of(word) == freed->block)
            return start + at;
    }
    return NULL;
}

static void report(struct freed *freed, const char *holder)
{
    const struct stack *const stack = freed->entry->freed_at;
    if (!sgi_is_logging())
        sgi_report_position(holder, block_of(freed->entry), freed->entry);
    else if (stack != NULL)
        sgi_stack_log((struct sweep_record){.type = RECORD_DANGLING}, holder, stack->frames,
                      stack->count);
    freed->entry = NULL;
}

static void search_block(const struct entry *entry, struct freed *freed)
{
    char holder[128];
    const char *const word = find_pointer(block_of(entry), entry->bytes, freed);
    if (word == NULL)
        return;
    (void)snprintf(holder, sizeof holder,
                   "a live block of size %zu still points to it, at offset %td", entry->bytes,
                   word - block_of(entry));
    report(freed, holder);
}

static void report_variable(struct freed *freed, const char *path, uintptr_t offset)
{
    char holder[256] = "a variable still points to it";
    const struct elf_file file = sgi_elf_open(path);
    for (struct elf_symbol symbol = {0}; sgi_elf_next_symbol(file, &symbol);)
        if (symbol.defined && offset - symbol.address < symbol.bytes)
            (void)snprintf(holder, sizeof holder,
                           "the variable %.150s still points to it, at offset %zu", symbol.name,
                           (size_t)(offset - symbol.address));
    sgi_elf_close(file);
    report(freed, holder);
}

/* libc and the loader keep many stale pointers, and so may this runtime. */
static int search_file(struct dl_phdr_info *file, size_t bytes, void *data)
{
    struct freed *const freed = data;
    uintptr_t libc = 0, ours = 0;
    (void)bytes;
    sgi_file_of((uintptr_t)getauxval, &libc);
    sgi_file_of((uintptr_t)search_file, &ours);
    const bool is_program = *file->dlpi_name == '\0';
    if (!is_program && (file->dlpi_addr == libc || file->dlpi_addr == ours ||
                        file->dlpi_addr == getauxval(AT_BASE)))
        return 0;
    for (const ElfW(Phdr) *part = file->dlpi_phdr; part < file->dlpi_phdr + file->dlpi_phnum;
         part++) {
        const char *const start = address_of(key_of(file->dlpi_addr + part->p_vaddr));
        const char *const word = part->p_type == PT_LOAD && (part->p_flags & PF_W)
                                     ? find_pointer(start, part->p_memsz, freed)
                                     : NULL;
        if (word != NULL) {
            report_variable(freed, is_program ? sgi_own_file() : file->dlpi_name,
                            (uintptr_t)word - file->dlpi_addr);
            return 1;
        }
    }
    return 0;
}

static void search_for(struct freed *freed)
{
    for (const struct ledger *at = sgi_ledgers; at != NULL && freed->entry == NULL; at = at->next)
        freed->entry = ledger_find(at, address_of(freed->block));
    if (freed->entry == NULL || !freed->entry->freed)
        return;
    for (const struct ledger *at = sgi_ledgers; at != NULL; at = at->next)
        for (const struct entry *e = NULL;
             freed->entry && (e = sgi_table_next(&at->blocks, e)) != NULL;)
            if (!e->freed)
                search_block(e, freed);
    if (freed->entry != NULL)
        dl_iterate_phdr(search_file, freed);
}

void sgi_search_for_dangling(void)
{
    table_key frames[MOST_UNWOUND];
    if (sgi_failed_call() == 0)
        return;
    sgi_stack_log((struct sweep_record){.type = RECORD_ENDS_HERE}, "", frames,
                  sgi_unwind(frames, MOST_UNWOUND));
    for (size_t i = 0; i < MOST_BEFORE + MOST_AFTER; i++)
        if (frees[i].block != 0 && frees[i].calls + CALLS_BEFORE >= sgi_failed_call())
            search_for(&frees[i]);
}
