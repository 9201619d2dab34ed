/* See walk.h. Nearly every frame ends at a fixed distance from rsp or rbp, and that distance and
 * the place of the saved rbp are all that a walk needs. */
#include "walk.h"

#include "../../../lib/src/base/tools.h"
#include "frames.h"

#include <stdatomic.h>
#include <sys/mman.h>

#if defined(__x86_64__) && defined(__LP64__)

struct rule {
    enum { UNUSUAL, FROM_SP, FROM_BP, OUTERMOST } base;
    int32_t distance; /* from that register to the end of the frame */
    int32_t saved_bp; /* from the end; 0 if the frame leaves it alone */
};

/* ---- Reading the tables ---- */

enum { DWARF_BP = 6, DWARF_SP = 7, DWARF_RETURN = 16, MOST_REMEMBERED = 4 };

struct machine {
    const uint8_t *at, *end;
    uintptr_t code;
    struct rule rule, remembered[MOST_REMEMBERED];
    size_t depth;
};

static uint32_t take_number(const uint8_t **at)
{
    uint32_t value = 0;
    for (unsigned shift = 0;; shift += 7) {
        value |= (uint32_t)(**at & 0x7F) << shift % 32;
        if (*(*at)++ < 0x80)
            return value;
    }
}

static uint32_t take_fixed(const uint8_t **at, size_t bytes)
{
    uint32_t value = 0;
    memcpy(&value, *at, bytes);
    *at += bytes;
    return value;
}

/* One instruction of DWARF's call frame information. False for one that plain frames do not use. */
static bool step(struct machine *machine)
{
    enum {
        ADVANCE = 0x40,
        SAVE = 0x80,
        RESTORE = 0xC0,
        NOP = 0,
        ADVANCE_1 = 2,
        ADVANCE_4 = 4,
        UNDEFINED = 7,
        REMEMBER = 10,
        RECALL = 11,
        FRAME = 12,
        FRAME_BASE = 13,
        FRAME_DISTANCE = 14,
        ARGUMENTS = 0x2E
    };
    struct rule *const rule = &machine->rule;
    const unsigned code = *machine->at++, kind = code & 0xC0, operand = code & 0x3F;
    if (kind == ADVANCE) {
        machine->code += operand;
    } else if (kind != 0) {
        const int32_t place = kind == SAVE ? -8 * (int32_t)take_number(&machine->at) : 0;
        rule->saved_bp = operand == DWARF_BP ? place : rule->saved_bp;
    } else if (code >= ADVANCE_1 && code <= ADVANCE_4) {
        machine->code += take_fixed(&machine->at, (size_t)1 << (code - ADVANCE_1));
    } else if (code == UNDEFINED && take_number(&machine->at) == DWARF_RETURN) {
        rule->base = OUTERMOST;
        machine->at = machine->end;
    } else if (code == REMEMBER && machine->depth < MOST_REMEMBERED) {
        machine->remembered[machine->depth++] = *rule;
    } else if (code == RECALL && machine->depth != 0) {
        *rule = machine->remembered[--machine->depth];
    } else if (code == FRAME || code == FRAME_BASE) {
        const uint32_t base = take_number(&machine->at);
        rule->base = base == DWARF_SP ? FROM_SP : FROM_BP;
        rule->distance = code == FRAME ? (int32_t)take_number(&machine->at) : rule->distance;
        return base == DWARF_SP || base == DWARF_BP;
    } else if (code == FRAME_DISTANCE) {
        rule->distance = (int32_t)take_number(&machine->at);
    } else if (code == ARGUMENTS) {
        take_number(&machine->at);
    } else {
        return code == NOP;
    }
    return true;
}

static bool run_to(struct machine *machine, uintptr_t return_address)
{
    while (machine->at < machine->end && machine->code < return_address &&
           machine->rule.base != OUTERMOST)
        if (!step(machine))
            return false;
    return true;
}

static fde_finder *find_fde;

/* A function's entry leads back to a common one, whose instructions come first. Only the usual
 * kind of that is read: of no signal frame, with words of 8 bytes and addresses of 4. */
static struct rule read_rule(uintptr_t return_address)
{
    enum { RELATIVE_32_BITS = 0x1B };
    static const uint8_t factors[] = {1, 0x78, DWARF_RETURN};
    struct {
        void *text, *data, *function;
    } bases = {0};
    const uint8_t *entry = find_fde(address_of(key_of(return_address - 1)), &bases);
    if (entry == NULL)
        return (struct rule){.base = UNUSUAL};
    const uint32_t entry_bytes = take_fixed(&entry, 4);
    const uint8_t *const entry_end = entry + entry_bytes, *common = entry;
    common -= take_fixed(&entry, 4);
    const uint32_t common_bytes = take_fixed(&common, 4);
    const char *const augmentation = (const char *)common + 5;
    struct machine machine = {(const uint8_t *)augmentation + strlen(augmentation) + 1,
                              common + common_bytes, .code = (uintptr_t)bases.function};
    if ((strcmp(augmentation, "zR") != 0 && strcmp(augmentation, "zPLR") != 0) ||
        memcmp(machine.at, factors, sizeof factors) != 0)
        return (struct rule){.base = UNUSUAL};
    machine.at += sizeof factors;
    machine.at += 1 + *machine.at;
    const bool is_usual = machine.at[-1] == RELATIVE_32_BITS && run_to(&machine, return_address);
    machine.at = entry + 8 + 1 + entry[8];
    machine.end = entry_end;
    return is_usual && run_to(&machine, return_address) ? machine.rule
                                                        : (struct rule){.base = UNUSUAL};
}

/* ---- The cache: nobody waits for it, and an entry never changes once it is in a slot ---- */

enum { SLOTS = 1 << 16, MOST_KNOWN = SLOTS / 2 };

static struct {
    atomic_uint count;
    _Atomic uint16_t slots[SLOTS]; /* an index from 1, or 0 */
    struct known_frame {
        table_key frame;
        uint64_t name;
        uint32_t call; /* its last bytes, since dlclose may make room for other code */
        struct rule rule;
    } known[MOST_KNOWN];
} * walk_cache;

UNWATCHED static const struct known_frame *look_up(uintptr_t address)
{
    const uint64_t golden = 0x9E3779B97F4A7C15U;
    const char *const call = address_of(key_of(address - sizeof(uint32_t)));
    size_t slot = (size_t)(address * golden >> 48);
    for (size_t index;
         (index = atomic_load_explicit(&walk_cache->slots[slot], memory_order_acquire)) != 0;
         slot = (slot + 1) % SLOTS) {
        const struct known_frame *const known = &walk_cache->known[index - 1];
        if (known->frame == key_of(address) &&
            (known->rule.base == UNUSUAL || memcmp(call, &known->call, sizeof known->call) == 0))
            return known;
    }
    if (walk_cache->count >= MOST_KNOWN / 2)
        return NULL;
    struct known_frame *const known = &walk_cache->known[walk_cache->count++];
    *known = (struct known_frame){key_of(address), .rule = read_rule(address)};
    known->name = sgi_stack_name(&known->frame, 1);
    if (known->rule.base != UNUSUAL)
        memcpy(&known->call, call, sizeof known->call);
    atomic_store_explicit(&walk_cache->slots[slot], (uint16_t)(known - walk_cache->known + 1),
                          memory_order_release);
    return known;
}

/* ---- The walk ---- */

void *sgi_walk_start(fde_finder *find, size_t *bytes)
{
    void *const map = find == NULL ? MAP_FAILED
                                   : mmap(NULL, sizeof *walk_cache, PROT_READ | PROT_WRITE,
                                          MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    find_fde = find;
    *bytes = sizeof *walk_cache;
    return walk_cache = map != MAP_FAILED ? map : NULL;
}

UNWATCHED static uintptr_t word_at(uintptr_t address)
{
    return *(const uintptr_t *)(const void *)address_of(key_of(address));
}

/* A frame that is out of all proportion belongs to a wrecked stack. */
UNWATCHED size_t sgi_walk(const void *frame, table_key *frames, size_t most, uint64_t *name)
{
    enum { LARGEST_FRAME = 1 << 20 };
    uintptr_t sp = (uintptr_t)frame + 2 * sizeof sp, bp = word_at((uintptr_t)frame);
    uint64_t hash = 0;
    size_t count = 0;
    while (walk_cache != NULL && count < most) {
        const struct known_frame *const known = look_up(word_at(sp - sizeof sp));
        if (known == NULL || known->rule.base == UNUSUAL)
            return 0;
        frames[count++] = known->frame;
        hash = with_frame_name(hash, known->name);
        if (known->rule.base == OUTERMOST)
            break;
        const uintptr_t end =
            (known->rule.base == FROM_SP ? sp : bp) + (uintptr_t)known->rule.distance;
        if (end - sp - 1 > LARGEST_FRAME)
            return 0;
        sp = end;
        bp = known->rule.saved_bp != 0 ? word_at(sp + (uintptr_t)known->rule.saved_bp) : bp;
    }
    *name = hash;
    return count;
}

#else

void *sgi_walk_start(fde_finder *find, size_t *bytes)
{
    (void)find;
    *bytes = 0;
    return NULL;
}

size_t sgi_walk(const void *frame, table_key *frames, size_t most, uint64_t *name)
{
    (void)frame, (void)frames, (void)most, (void)name;
    return 0;
}

#endif
