/* Reading a trace. People edit these files, so how an editor saves one does not matter. All else
 * that is not in the grammar is an error with a line and a cause: nothing is skipped or guessed. */
#include "trace.h"

#include <search.h>
#include <stdarg.h>

struct word {
    const char *at;
    size_t bytes;
};

/* For "%.*s". */
#define SHOWN(word) (int)least_of((word).bytes, MOST_NAME_BYTES), (word).at

struct live_name {
    struct word word; /* first, so that a word can be the key of a search */
    size_t number;
    bool plain;
};

struct reader {
    const char *at, *end; /* what is left of the line, without its comment */
    void *live_names;     /* a tsearch tree */
    struct trace *trace;
    struct read_error *error;
};

PRINTF_LIKE(2) static bool refuse(const struct reader *r, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vsnprintf(r->error->cause, sizeof r->error->cause, format, args);
    va_end(args);
    return false;
}

/* ---- Words ---- */

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static bool is_digit(char c)
{
    return '0' <= c && c <= '9';
}

static int lower(char c)
{
    return 'A' <= c && c <= 'Z' ? c - 'A' + 'a' : c;
}

/* Empty at a comma or the end of the line. */
static struct word next_word(struct reader *r)
{
    while (r->at != r->end && is_blank(*r->at))
        r->at++;
    const char *const start = r->at;
    while (r->at != r->end && !is_blank(*r->at) && *r->at != ',')
        r->at++;
    return (struct word){start, (size_t)(r->at - start)};
}

static bool drop_prefix(struct word *word, const char *keyword)
{
    size_t i = 0;
    for (; keyword[i] != '\0'; i++)
        if (i == word->bytes || lower(word->at[i]) != keyword[i])
            return false;
    *word = (struct word){word->at + i, word->bytes - i};
    return true;
}

static bool spells(struct word word, const char *keyword)
{
    return drop_prefix(&word, keyword) && word.bytes == 0;
}

/* Adds to the list of choices at the end of an error. */
static void offer(const struct reader *r, const char *choice)
{
    const size_t used = strlen(r->error->cause);
    snprintf(r->error->cause + used, sizeof r->error->cause - used, " %s", choice);
}

/* ---- Arguments ---- */

static bool read_keyword(const struct reader *r, const struct arg_rule *arg, struct word word,
                         size_t *index)
{
    for (*index = 0; arg->words[*index] != NULL; ++*index)
        if (spells(word, arg->words[*index]))
            return true;
    refuse(r, "unknown word '%.*s': expected %s, one of:", SHOWN(word), arg->what);
    for (size_t i = 0; arg->words[i] != NULL; i++)
        offer(r, arg->words[i]);
    return false;
}

/* Decimal digits; or max or half, which may have digits added or taken away. */
static bool read_number(const struct reader *r, const struct arg_rule *arg, struct word word,
                        size_t *value)
{
    struct word digits = word;
    const bool is_max =
        drop_prefix(&digits, "max") || (arg->words != NULL && drop_prefix(&digits, arg->words[0]));
    const size_t base = is_max ? SIZE_MAX : drop_prefix(&digits, "half") ? HALF : 0;
    const bool minus = base != 0 && digits.bytes > 1 && drop_prefix(&digits, "-");
    const bool plus = base != 0 && !minus && digits.bytes > 1 && drop_prefix(&digits, "+");
    bool overflow = false;
    size_t offset = 0;
    for (size_t i = 0; i < digits.bytes; i++) {
        if (!is_digit(digits.at[i]) || (base != 0 && !minus && !plus))
            return refuse(r, "expected %s, but found '%.*s'", arg->what, SHOWN(word));
        overflow |= __builtin_mul_overflow(offset, 10U, &offset);
        overflow |= __builtin_add_overflow(offset, (size_t)(digits.at[i] - '0'), &offset);
    }
    overflow |= minus ? __builtin_sub_overflow(base, offset, value)
                      : __builtin_add_overflow(base, offset, value);
    if (overflow || *value < arg->least || *value > arg->most)
        return refuse(r, "the number %.*s is too %s: expected %s from %zu to %zu", SHOWN(word),
                      (overflow ? minus : *value < arg->least) ? "small" : "large", arg->what,
                      arg->least, arg->most);
    return true;
}

static int compare_words(const void *left, const void *right)
{
    const struct word *const a = left, *const b = right;
    if (a->bytes != b->bytes)
        return a->bytes < b->bytes ? -1 : 1;
    size_t i = 0;
    while (i + 1 < a->bytes && a->at[i] == b->at[i])
        i++;
    return a->at[i] - b->at[i];
}

static bool introduce(struct reader *r, struct word word, struct op *op)
{
    for (size_t i = 0; i < word.bytes; i++) {
        const int c = lower(word.at[i]);
        if (!('a' <= c && c <= 'z') && (i == 0 || !(is_digit(word.at[i]) || c == '_' || c == '-')))
            return refuse(r, "'%.*s' is no name: expected a letter, then letters, digits, - or _",
                          SHOWN(word));
    }
    if (word.bytes > MOST_NAME_BYTES)
        return refuse(r, "the name '%.*s...' is over %d bytes long", SHOWN(word), MOST_NAME_BYTES);
    struct live_name *const name = or_die(malloc(sizeof *name));
    *name = (struct live_name){word, r->trace->names, op_is(op, RESIZABLE)};
    if (*(void **)or_die(tsearch(name, &r->live_names, compare_words)) != name) {
        free(name);
        return refuse(r, "block '%.*s' is already live: free it, or use another name", SHOWN(word));
    }
    op->args[0] = r->trace->names++;
    return true;
}

static void forget(struct reader *r, struct live_name *name)
{
    tdelete(name, &r->live_names, compare_words);
    free(name);
}

static bool look_up(struct reader *r, const struct arg_rule *arg, struct word word, struct op *op)
{
    struct live_name *const *const found = tfind(&word, &r->live_names, compare_words);
    if (found == NULL)
        return refuse(r, "block '%.*s' is not live", SHOWN(word));
    if (arg->kind == ARG_PLAIN_NAME && !(*found)->plain)
        return refuse(r, "block '%.*s' cannot be resized: it is not from alloc", SHOWN(word));
    op->args[0] = (*found)->number;
    if (op->code == OP_FREE)
        forget(r, *found);
    return true;
}

static bool read_flags(struct reader *r, const struct arg_rule *arg, size_t *flags)
{
    for (struct word word; (word = next_word(r)).bytes != 0;) {
        size_t index;
        if (!read_keyword(r, arg, word, &index))
            return false;
        *flags |= (size_t)1 << index;
    }
    return true;
}

static bool read_arg(struct reader *r, const struct arg_rule *arg, struct op *op, size_t index)
{
    if (arg->kind == ARG_FLAGS)
        return read_flags(r, arg, &op->args[index]);
    const struct word word = next_word(r);
    if (word.bytes == 0)
        return refuse(r, "%s needs %s", grammar[op->code].first_word, arg->what);
    if (arg->kind == ARG_NUMBER)
        return read_number(r, arg, word, &op->args[index]);
    if (arg->kind == ARG_WORD)
        return read_keyword(r, arg, word, &op->args[index]);
    return arg->kind == ARG_NEW ? introduce(r, word, op) : look_up(r, arg, word, op);
}

/* ---- Lines ---- */

static bool read_opcode(struct reader *r, struct word first, enum opcode *code)
{
    const char *const after_first = r->at;
    const struct word second = next_word(r);
    bool known = false;
    *code = OPCODES;
    for (enum opcode c = 0; c < OPCODES; c++) {
        if (lower(*first.at) != *grammar[c].first_word || !spells(first, grammar[c].first_word))
            continue;
        known = true;
        if (grammar[c].second_word == NULL || spells(second, grammar[c].second_word))
            *code = c;
    }
    if (*code != OPCODES) {
        if (grammar[*code].second_word == NULL)
            r->at = after_first;
        return true;
    }
    if (!known)
        return refuse(r, "unknown operation '%.*s'", SHOWN(first));
    refuse(r, "unknown word '%.*s' after %.*s: expected one of:", SHOWN(second), SHOWN(first));
    for (enum opcode c = 0; c < OPCODES; c++)
        if (spells(first, grammar[c].first_word))
            offer(r, grammar[c].second_word);
    return false;
}

static bool expect_end(struct reader *r)
{
    const struct word extra = next_word(r);
    return extra.bytes == 0 || refuse(r, "unexpected '%.*s' at the end", SHOWN(extra));
}

/* A comma stands for the first word again. */
static bool read_ops(struct reader *r, struct word first, uint32_t offset)
{
    for (;; r->at++) {
        struct op op = {.offset = offset};
        if (!read_opcode(r, first, &op.code))
            return false;
        for (size_t i = 0; grammar[op.code].args[i] != NULL; i++)
            if (!read_arg(r, grammar[op.code].args[i], &op, i))
                return false;
        if (!expect_end(r))
            return false;
        trace_append(r->trace, op);
        if (r->at == r->end)
            return true;
        if (r->end - r->at > 1 && is_digit(r->at[1]) && is_digit(r->at[-1]))
            return refuse(r, "a comma inside a number: write 1000, or put a space after it");
        if (grammar[op.code].args[0] == NULL && grammar[op.code].second_word == NULL)
            return refuse(r, "unexpected ',' after %.*s", SHOWN(first));
    }
}

static bool read_header(struct reader *r, struct word first)
{
    static const struct arg_rule rule = {"a version", ARG_NUMBER, 1, SIZE_MAX, NULL, NO_ROLE};
    const struct word word = next_word(r);
    size_t version = 0;
    if (!spells(first, "sgi-trace") || word.bytes == 0)
        return refuse(r, "not a trace: it must begin with 'sgi-trace %d'", TRACE_VERSION);
    if (!read_number(r, &rule, word, &version))
        return false;
    if (version > TRACE_VERSION)
        return refuse(r, "version %zu is newer than this reader, which knows version %d", version,
                      TRACE_VERSION);
    return expect_end(r) && (r->at == r->end || refuse(r, "unexpected ',' after the version"));
}

/* Cuts off the comment, which may hold any text. */
static bool clean_line(struct reader *r)
{
    if (r->end != r->at && r->end[-1] == '\r')
        r->end--;
    if (r->end - r->at > MOST_LINE_BYTES)
        return refuse(r, "the line is over %d bytes long", MOST_LINE_BYTES);
    const char *comment = r->end;
    for (const char *at = r->at; at != r->end; at++) {
        const unsigned char c = (unsigned char)*at;
        if (c == '\0')
            return refuse(r, "a zero byte: this is no text, or it is UTF-16 that is cut short or "
                             "has no byte-order mark");
        if (c == '\r')
            return refuse(r, "a carriage return inside the line, though other lines end in LF");
        if (c == '#' && at < comment)
            comment = at;
        if (at < comment && c != '\t' && (c < ' ' || c > '~'))
            return refuse(
                r, "byte 0x%02X in column %td: only a comment may hold more than plain ASCII", c,
                at - r->at + 1);
    }
    r->end = comment;
    return true;
}

static bool read_lines(struct reader *r, const char *text, size_t bytes)
{
    struct word rest = {text, bytes};
    r->error->line = 1;
    if (bytes > MOST_TRACE_BYTES)
        return refuse(r, "the file is over the limit of %zu bytes", MOST_TRACE_BYTES);
    drop_prefix(&rest, "\xEF\xBB\xBF");
    bool has_header = false;
    for (size_t start = bytes - rest.bytes; start < bytes; r->error->line++) {
        const char *const newline = memchr(text + start, '\n', bytes - start);
        const size_t end = newline != NULL ? (size_t)(newline - text) : bytes;
        r->at = text + start;
        r->end = text + end;
        if (!clean_line(r))
            return false;
        const struct word first = next_word(r);
        if (first.bytes != 0) {
            if (!(has_header ? read_ops(r, first, (uint32_t)start) : read_header(r, first)))
                return false;
            has_header = true;
        } else if (r->at != r->end) {
            return refuse(r, "the line begins with ','");
        }
        start = end + 1;
    }
    r->error->line = 1;
    return has_header || refuse(r, "not a trace: there is no 'sgi-trace %d' line", TRACE_VERSION);
}

bool trace_read(const char *text, size_t bytes, struct trace *trace, struct read_error *error)
{
    struct reader reader = {.trace = trace, .error = error};
    *trace = (struct trace){0};
    const bool whole = read_lines(&reader, text, bytes);
    tdestroy(reader.live_names, free);
    if (!whole)
        trace_free(trace);
    return whole;
}
