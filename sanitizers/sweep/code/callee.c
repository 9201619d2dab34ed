/* See machine.h. It reads the bytes of the call itself, so it needs no tool. */
#include "machine.h"

#include "../../report/elf_file.h"

#include <elf.h>

enum { CALL = 0xE8, INDIRECT = 0xFF, CALL_SLOT = 0x15, JUMP_SLOT = 0x25, DISTANCE_BYTES = 4 };

/* `distance` lies at the end of an instruction, and is relative to that. */
static uintptr_t destination(const uint8_t *distance, uintptr_t end)
{
    int32_t value = 0;
    memcpy(&value, distance, sizeof value);
    return end + (uintptr_t)(intptr_t)value;
}

/* An entry of the PLT jumps through its slot, after a few bytes that vary with the linker. */
static const char *import_behind(struct elf_file file, uintptr_t entry)
{
    enum { ENTRY_BYTES = 16, JUMP_BYTES = 2 + DISTANCE_BYTES };
    const uint8_t *const code = sgi_elf_bytes(file, entry, ENTRY_BYTES);
    for (size_t i = 0; code != NULL && i + JUMP_BYTES <= ENTRY_BYTES; i++)
        if (code[i] == INDIRECT && code[i + 1] == JUMP_SLOT)
            return sgi_elf_import_at(file, destination(code + i + 2, entry + i + JUMP_BYTES));
    return "";
}

struct callee callee_of(const struct call *frame)
{
    enum { LONGEST = 2 + DISTANCE_BYTES };
    const struct elf_file file = file_of(frame->module);
    const uintptr_t end = frame->offset + 1;
    const uint8_t *const code =
        frame->offset != 0 ? sgi_elf_bytes(file, end - LONGEST, LONGEST) : NULL;
    if (code == NULL || ((const Elf64_Ehdr *)(const void *)file.start)->e_machine != EM_X86_64)
        return (struct callee){.symbol = ""};
    const uintptr_t target = destination(code + 2, end);
    if (code[0] == INDIRECT && code[1] == CALL_SLOT)
        return (struct callee){sgi_elf_import_at(file, target), 0, LONGEST};
    if (code[1] != CALL)
        return (struct callee){.symbol = ""};
    const struct elf_symbol function = function_of(&(struct call){frame->module, .offset = target});
    if (function.name != NULL && function.address == target && strchr(function.name, '$') == NULL)
        return (struct callee){function.name, target, LONGEST - 1};
    return (struct callee){import_behind(file, target), 0, LONGEST - 1};
}
