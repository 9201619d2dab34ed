/* Other ways of saving a text, where the file itself leaves no doubt: UTF-16 or UTF-32 with a
 * byte-order mark, and lines that all end in a lone CR. */
#include "trace.h"

enum { HIGH_SURROGATE = 0xD800, LOW_SURROGATE = 0xDC00, SURROGATES = 0x400, UNKNOWN = 0xFFFD };

struct encoding {
    const char *mark;
    size_t unit_bytes;
    bool big_endian;
};

/* UTF-32 comes first, since one of its marks begins as one of UTF-16 does. */
static const struct encoding encodings[] = {{"\xFF\xFE\0\0", 4, false},
                                            {"\0\0\xFE\xFF", 4, true},
                                            {"\xFF\xFE", 2, false},
                                            {"\xFE\xFF", 2, true}};

static uint32_t unit_at(const struct encoding *encoding, const char *at)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < encoding->unit_bytes; i++)
        unit = unit << 8 | (uint8_t)at[encoding->big_endian ? i : encoding->unit_bytes - 1 - i];
    return unit;
}

static char *put_utf8(char *out, uint32_t c)
{
    static const uint8_t leads[] = {0, 0xC0, 0xE0, 0xF0};
    if (c - HIGH_SURROGATE < 2 * SURROGATES || c > 0x10FFFF)
        c = UNKNOWN;
    unsigned more = (unsigned)((c >= 0x80) + (c >= 0x800) + (c >= 0x10000));
    *out++ = (char)(leads[more] | c >> 6 * more);
    while (more-- != 0)
        *out++ = (char)(0x80 | (c >> 6 * more & 0x3F));
    return out;
}

static void to_utf8(const struct encoding *encoding, char **text, size_t *bytes)
{
    const size_t step = encoding->unit_bytes;
    char *const utf8 = or_die(malloc(*bytes + *bytes / 2 + 3)), *out = utf8;
    size_t at = step;
    for (; at + step <= *bytes; at += step) {
        uint32_t c = unit_at(encoding, *text + at);
        const uint32_t next = at + 2 * step <= *bytes ? unit_at(encoding, *text + at + step) : 0;
        if (c - HIGH_SURROGATE < SURROGATES && next - LOW_SURROGATE < SURROGATES) {
            c = 0x10000 + (c - HIGH_SURROGATE) * SURROGATES + (next - LOW_SURROGATE);
            at += step;
        }
        out = put_utf8(out, c);
    }
    if (at != *bytes)
        *out++ = '\0'; /* for half a character, which the reader then refuses at its line */
    free(*text);
    *text = utf8;
    *bytes = (size_t)(out - utf8);
}

void text_make_plain(char **text, size_t *bytes)
{
    for (const struct encoding *e = encodings; e != encodings + LENGTH(encodings); e++) {
        if (*bytes >= e->unit_bytes && memcmp(*text, e->mark, e->unit_bytes) == 0) {
            to_utf8(e, text, bytes);
            break;
        }
    }
    if (memchr(*text, '\n', *bytes) == NULL)
        for (char *at = *text; at != *text + *bytes; at++)
            if (*at == '\r')
                *at = '\n';
}
