/* See machine.h. A wrapper of malloc is told from another caller by following the result through
 * the registers and the stack, on the paths where it is not NULL. */
#include "machine.h"

#include "../../report/elf_file.h"
#include "../run/program.h"

#include <elf.h>

/* ---- The listing ---- */

/* "  11a9:\tmov    0x2e70(%rip),%rax        # 4020 <hook>", or "  11b0:\tcall   1030 <malloc@plt>"
 */
static bool parse_instruction(const char *line, struct instruction *instruction)
{
    char *rest = NULL;
    instruction->address = strtoul(line, &rest, 16);
    if (*line != ' ' || after(rest, ":\t") == NULL)
        return false;
    const char *at = rest + 2;
    while (after(at, "bnd ") || after(at, "notrack ") || after(at, "repz ") || after(at, "addr32 "))
        at = strchr(at, ' ') + 1;
    instruction->name = text("%.*s", (int)strcspn(at, " "), at);
    at += strcspn(at, " ");
    at += strspn(at, " ");
    const size_t length = strcspn(at, " ");
    size_t last = 0;
    for (size_t i = 0, depth = 0; i < length; i++) {
        depth += (size_t)((at[i] == '(') - (at[i] == ')'));
        last = at[i] == ',' && depth == 0 ? i + 1 : last;
    }
    instruction->from = text("%.*s", (int)(last != 0 ? last - 1 : 0), at);
    instruction->to = text("%.*s", (int)(length - last), at + last);
    const char *const symbol = strchr(at, '<') != NULL ? strchr(at, '<') + 1 : "";
    instruction->target = text("%.*s", (int)strcspn(symbol, "@$>"), symbol);
    return true;
}

struct range {
    const char *module;
    uintptr_t start, end;
    LIST(struct instruction) instructions;
};

static struct range disassemble(const char *module, uintptr_t start, uintptr_t end)
{
    struct range range = {text("%s", module), start, end, {NULL, 0}};
    const Elf64_Ehdr *const header = (const void *)file_of(module).start;
    if (header == NULL || header->e_machine != EM_X86_64)
        return range;
    char *const lines =
        output_of(text("objdump -d --no-show-raw-insn --start-address=%zu --stop-address=%zu -- %s",
                       (size_t)start, (size_t)end, quoted(module)));
    struct instruction instruction;
    for (char *rest = lines; rest != NULL;)
        if (parse_instruction(strsep(&rest, "\n"), &instruction))
            APPEND(range.instructions, instruction);
    free(lines);
    return range;
}

/* The first instruction that does not lie before the address. */
static const struct instruction *instruction_at(struct listing listing, uintptr_t address)
{
    while (listing.count != 0) {
        const size_t half = listing.count / 2;
        listing = listing.at[half].address < address
                      ? (struct listing){listing.at + half + 1, listing.count - half - 1}
                      : (struct listing){listing.at, half};
    }
    return listing.at;
}

struct listing listing_of(const char *module, uintptr_t start, uintptr_t end)
{
    static LIST(struct range) ranges;
    size_t i = 0;
    while (i < ranges.count && (start < ranges.at[i].start || end > ranges.at[i].end ||
                                strcmp(module, ranges.at[i].module) != 0))
        i++;
    if (i == ranges.count)
        APPEND(ranges, disassemble(module, start, end));
    const struct listing all = {ranges.at[i].instructions.at, ranges.at[i].instructions.count};
    const struct instruction *const first = instruction_at(all, start);
    return (struct listing){first, all.count != 0 ? (size_t)(instruction_at(all, end) - first) : 0};
}

/* ---- Following a result ---- */

/* The places that hold it, each with a space before and after: " %rax  -0x8(%rbp) ". */
static bool holds(const char *places, const char *place)
{
    return strstr(places, text(" %s ", place)) != NULL;
}

static const char *with_place(const char *places, const char *place, bool held)
{
    const char *const word = text(" %s ", place), *const at = strstr(places, word);
    if (at == NULL)
        return held ? text("%s%s", places, word) : places;
    return held ? places : text("%.*s%s", (int)(at - places), places, at + strlen(word));
}

/* A write to "%eax", "%al" or "%r8d" is one to the whole register. */
static const char *whole_register(const char *operand)
{
    if (*operand != '%' || strlen(operand) < 3 || strchr("xyz", operand[1]) != NULL)
        return operand;
    if (operand[1] == 'r')
        return operand[2] <= '9' ? text("%%r%ld", strtol(operand + 2, NULL, 10)) : operand;
    if (operand[1] == 'e')
        return text("%%r%s", operand + 2);
    return strchr("lh", operand[2]) ? text("%%r%cx", operand[1]) : text("%%r%.2s", operand + 1);
}

static const char *base_of(const char *operand)
{
    const char *const open = strchr(operand, '(');
    return open != NULL ? text("%.*s", (int)strcspn(open + 1, ",)"), open + 1) : "";
}

static bool returns_first_argument(const struct instruction *call)
{
    return is_any(call->target, "memcpy memmove memset strcpy strncpy strcat __memcpy_chk "
                                "__memmove_chk __memset_chk __strcpy_chk __strncpy_chk");
}

/* The places after an instruction that is no jump; "" if the result has been stored for good. */
static const char *places_after(const struct instruction *at, const char *places)
{
    static const char *const clobbered[] = {"%rax", "%rcx", "%rdx", "%rsi", "%rdi",
                                            "%r8",  "%r9",  "%r10", "%r11"};
    if (after(at->name, "call") != NULL) {
        const bool comes_back = returns_first_argument(at) && holds(places, "%rdi");
        for (size_t i = 0; i < COUNT(clobbered); i++)
            places = with_place(places, clobbered[i], false);
        return with_place(places, "%rax", comes_back);
    }
    if (starts_with_any(at->name, "cmp test push nop") || *at->to == '\0')
        return places;
    const bool copies = starts_with_any(at->name, "mov cmov") && holds(places, at->from);
    const bool is_local = *at->to == '%' || is_any(base_of(at->to), "%rsp %rbp");
    if (copies && !is_local)
        return holds(places, base_of(at->to)) ? places : "";
    const bool past_header = (after(at->name, "lea") && holds(places, base_of(at->from))) ||
                             (after(at->name, "add") && *at->from == '$' && holds(places, at->to));
    const bool stays = after(at->name, "cmov") && holds(places, at->to);
    return with_place(places, whole_register(at->to), copies || past_header || stays);
}

static bool tests_for_null(const struct instruction *at, const char *places)
{
    return holds(places, at->to) &&
           strcmp(at->from, after(at->name, "test") ? at->to : "$0x0") == 0 &&
           starts_with_any(at->name, "test cmp");
}

struct path {
    const struct instruction *at;
    const char *places;
    bool tested; /* the flags say that the result is not NULL */
};
typedef LIST(struct path) path_list;

/* True if the path ends here, and returns the result. Else adds the ways in which it goes on. */
static bool follow(struct listing function, struct path path, path_list *paths)
{
    const struct instruction *const at = path.at, *const end = function.at + function.count;
    if (after(at->name, "ret") != NULL)
        return holds(path.places, "%rax");
    if (*at->name != 'j') {
        const bool keeps_flags = starts_with_any(at->name, "mov lea pop nop");
        APPEND(*paths, (struct path){at + 1, places_after(at, path.places),
                                     keeps_flags ? path.tested : tests_for_null(at, path.places)});
        return false;
    }
    const uintptr_t address = strtoul(at->to, NULL, 16);
    const struct instruction *const target = instruction_at(function, address);
    const bool stays_inside = target != end && target->address == address;
    if (stays_inside && !(path.tested && strcmp(at->name, "je") == 0))
        APPEND(*paths, (struct path){target, path.places, false});
    if (after(at->name, "jmp") == NULL && !(path.tested && strcmp(at->name, "jne") == 0))
        APPEND(*paths, (struct path){at + 1, path.places, false});
    return !stays_inside && returns_first_argument(at) && holds(path.places, "%rdi");
}

bool returns_result(struct listing function, const struct instruction *call)
{
    enum { MOST_STEPS = 4000 };
    path_list paths = {NULL, 0};
    bool found = *call->name == 'j';
    APPEND(paths, (struct path){call + 1, " %rax ", false});
    for (size_t i = 0; i < smaller(paths.count, MOST_STEPS) && !found; i++) {
        const struct path path = paths.at[i];
        size_t same = 0;
        while (paths.at[same].at != path.at || strcmp(paths.at[same].places, path.places) != 0)
            same++;
        if (same == i && *path.places != '\0' && path.at != function.at + function.count)
            found = follow(function, path, &paths);
    }
    free(paths.at);
    return found;
}

enum answer hands_on_result(const struct call *frame)
{
    static void *answers;
    const struct elf_symbol symbol = function_of(frame);
    if (symbol.name == NULL)
        return UNKNOWN;
    struct map_entry *const answer =
        entry_for(&answers, text("%zx%s", (size_t)frame->offset, frame->module));
    const struct listing function =
        listing_of(frame->module, symbol.address, symbol.address + symbol.bytes);
    if (function.count == 0)
        return UNKNOWN;
    if (answer->count == 0)
        answer->count =
            1 + returns_result(function, instruction_at(function, frame->offset + 1) - 1);
    return answer->count == 2 ? YES : NO;
}
