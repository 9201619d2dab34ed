/* See line_table.h. A read past the end gives 0, so a damaged table does no harm. */
#include "line_table.h"

struct dwarf_reader {
    const uint8_t *at, *end;
    const char *strings; /* .debug_line_str */
    size_t string_bytes;
};

static uint64_t read_fixed(struct dwarf_reader *in, size_t bytes)
{
    uint64_t value = 0;
    for (size_t i = 0; i < bytes && in->at < in->end; i++, in->at++)
        value |= i < 8 ? (uint64_t)*in->at << 8 * i : 0;
    return value;
}

static uint64_t read_leb128(struct dwarf_reader *in)
{
    uint64_t value = 0, byte = 0x80;
    for (unsigned shift = 0; (byte & 0x80) != 0; shift += 7)
        value |= ((byte = read_fixed(in, 1)) & 0x7F) << (shift & 63);
    return value;
}

/* Passes the table of folders or of files, and returns the path of one entry; or NULL. */
static const char *read_paths(struct dwarf_reader *in, uint64_t wanted, uint64_t *folder)
{
    enum { PATH = 1, FOLDER = 2, DATA1 = 0x0B, UDATA = 0x0F, DATA16 = 0x1E, LINE_STRP = 0x1F };
    const char *path = NULL;
    const uint64_t fields = read_fixed(in, 1);
    const struct dwarf_reader formats = *in;
    for (uint64_t i = 0; i < 2 * fields; i++)
        read_leb128(in);
    for (uint64_t entry = 0, count = read_leb128(in); entry < count && fields && in->at < in->end;
         entry++) {
        struct dwarf_reader format = formats;
        for (uint64_t i = 0; i < fields; i++) {
            const uint64_t content = read_leb128(&format), form = read_leb128(&format);
            if (form != UDATA && form != LINE_STRP && form != DATA1 && form != DATA16)
                return NULL;
            const uint64_t value = form == UDATA ? read_leb128(in)
                                                 : read_fixed(in, form == DATA1    ? 1
                                                                  : form == DATA16 ? 16
                                                                                   : 4);
            if (entry == wanted && content == PATH && form == LINE_STRP && value < in->string_bytes)
                path = in->strings + value;
            if (entry == wanted && content == FOLDER)
                *folder = value;
        }
    }
    return path;
}

/* `in` begins after the unit's length. */
static void search_unit(struct dwarf_reader in, const uintptr_t *offsets, size_t count,
                        struct source_path *paths)
{
    enum {
        END_SEQUENCE = 1,
        SET_ADDRESS = 2,
        ADVANCE_PC = 2,
        SET_FILE = 4,
        ADD_PC = 8,
        FIXED_PC = 9
    };
    if (read_fixed(&in, 4) % 0x10000 != 5)
        return;
    struct dwarf_reader code = in;
    read_fixed(&code, (size_t)read_fixed(&in, 4) + 4);
    const uint64_t step = read_fixed(&in, 4) % 0x100, range = read_fixed(&in, 1),
                   base = read_fixed(&in, 1);
    const uint8_t *const arguments = in.at;
    read_fixed(&in, (size_t)base - 1);
    struct dwarf_reader folders = in;
    uint64_t folder = 0, address = 0, start = 0;
    struct source_path path = {{read_paths(&in, 0, &folder), NULL, NULL}};
    path.parts[2] = read_paths(&in, 1, &folder);
    path.parts[1] = folder != 0 ? read_paths(&folders, folder, &folder) : "";
    /* The lines before a change of file end where the next row begins. */
    for (bool changed = false;
         path.parts[0] && path.parts[1] && path.parts[2] && range && code.at < code.end;) {
        const uint64_t op = read_fixed(&code, 1), bytes = op == 0 ? read_leb128(&code) : 0;
        const uint64_t extended = op == 0 ? read_fixed(&code, 1) : 0;
        const uint64_t operand = op == 0 && bytes != 0 ? read_fixed(&code, (size_t)bytes - 1) : 0;
        if (extended == SET_ADDRESS)
            address = operand, start = start != 0 || changed ? start : operand;
        else if (op >= base || op == ADD_PC)
            address += ((op >= base ? op : 255) - base) / range * step;
        else if (op == ADVANCE_PC || op == FIXED_PC)
            address += op == FIXED_PC ? read_fixed(&code, 2) : read_leb128(&code) * step;
        else
            for (size_t i = 0; op != 0 && i < arguments[op - 1]; i++)
                read_leb128(&code);
        changed |= op == SET_FILE;
        if (extended == END_SEQUENCE || (changed && (op == 1 || op >= base))) {
            for (size_t i = 0; i < count && start != 0; i++)
                paths[i] = offsets[i] >= start && offsets[i] < address ? path : paths[i];
            start = 0;
            changed = extended != END_SEQUENCE;
        }
    }
}

void sgi_find_first_files(struct elf_file file, const uintptr_t *offsets, size_t count,
                          struct source_path *paths)
{
    size_t bytes = 0;
    struct dwarf_reader in = {.at = (const uint8_t *)sgi_elf_section(file, ".debug_line", &bytes)};
    in.strings = sgi_elf_section(file, ".debug_line_str", &in.string_bytes);
    if (!in.at || !in.strings || in.string_bytes == 0 || in.strings[in.string_bytes - 1] != '\0' ||
        __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__)
        return;
    in.end = in.at + bytes;
    for (uint64_t length; (length = read_fixed(&in, 4)) != 0 && length <= (size_t)(in.end - in.at);
         in.at += length)
        search_unit((struct dwarf_reader){in.at, in.at + length, in.strings, in.string_bytes},
                    offsets, count, paths);
}
