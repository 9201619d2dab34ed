/* See sarif.h. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "sarif.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The length of the well-formed UTF-8 sequence that starts here, or 0. */
static size_t utf8_length(const unsigned char *at)
{
    static const unsigned long least[] = {0, 0, 0x80, 0x800, 0x10000};
    const size_t length = *at < 0xC0 || *at > 0xF4 ? 0 : *at < 0xE0 ? 2 : *at < 0xF0 ? 3 : 4;
    unsigned long code = *at & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((at[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (at[i] & 0x3FU);
    }
    return code < least[length] || code > 0x10FFFF || code >> 11 == 0xD800 >> 11 ? 0 : length;
}

/* In a message, braces would make a placeholder and brackets a link. */
static void write_text(FILE *out, const char *before, const char *text, bool is_message)
{
    fprintf(out, "%s\"", before);
    for (const unsigned char *at = (const unsigned char *)text; *at != '\0'; at++) {
        const size_t length = *at < 0x80 ? 1 : utf8_length(at);
        if (is_message && (*at == '{' || *at == '}'))
            fputc(*at, out);
        if (is_message &&
            (*at == '[' || *at == ']' || (*at == '\\' && (at[1] == '[' || at[1] == ']'))))
            fputs("\\\\", out);
        if (*at == '"' || *at == '\\' || *at == '\n')
            fprintf(out, "\\%c", *at == '\n' ? 'n' : *at);
        else if (*at < ' ' || length == 0)
            fprintf(out, "\\u%04x", length == 0 ? 0xFFFDU : *at);
        else
            at += fwrite(at, length, 1, out) * (length - 1);
    }
    fputc('"', out);
}

static void write_string(FILE *out, const char *before, const char *text)
{
    write_text(out, before, text, false);
}

/* Returns a relative path if the file is under the working folder, and else an absolute one. A
 * relative path that names no file here belongs to another build, such as libc's: then NULL. */
static const char *resolve(const char *file, char real[PATH_MAX])
{
    char folder[PATH_MAX];
    if (file == NULL)
        return NULL;
    const char *const path = realpath(file, real) != NULL ? real : *file == '/' ? file : NULL;
    if (path == NULL || realpath(".", folder) == NULL)
        return path;
    const size_t length = strcmp(folder, "/") == 0 ? 0 : strlen(folder);
    return strncmp(path, folder, length) == 0 && path[length] == '/' ? path + length + 1 : path;
}

static void write_location(FILE *out, const struct sarif_frame *frame)
{
    static const char unreserved[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._~/";
    char real[PATH_MAX];
    const char *const path = resolve(frame->file, real);
    write_text(out, "{\"message\":{\"text\":", frame->function != NULL ? frame->function : "?",
               true);
    fputc('}', out);
    if (path != NULL) {
        fprintf(out, ",\"physicalLocation\":{\"artifactLocation\":{\"uri\":\"%s",
                *path == '/' ? "file://" : "");
        for (const char *at = path; *at != '\0'; at++)
            fprintf(out, strchr(unreserved, *at) != NULL ? "%c" : "%%%02X", (unsigned char)*at);
        fputs("\"}", out);
        fprintf(out, ",\"region\":{\"startLine\":%u}}", frame->line != 0 ? frame->line : 1);
    }
    fputc('}', out);
}

static const struct sarif_frame *main_frame(const struct sarif_result *result)
{
    const struct sarif_frame *outside = NULL;
    for (size_t i = 0; i < result->frame_count; i++) {
        char real[PATH_MAX];
        const char *const path = resolve(result->frames[i].file, real);
        if (path != NULL && *path != '/')
            return &result->frames[i];
        if (path != NULL && outside == NULL)
            outside = &result->frames[i];
    }
    return outside;
}

/* GitHub rejects the whole file for one result with no location. The last resort is that file. */
static void write_result(FILE *out, const struct sarif_result *result, const char *path)
{
    const struct sarif_frame *const location = main_frame(result);
    write_string(out, "\n{\"level\":\"error\",\"ruleId\":", result->rule);
    write_text(out, ",\"message\":{\"text\":", result->message, true);
    fputs("},\n \"locations\":[", out);
    write_location(out, location != NULL ? location : &(struct sarif_frame){NULL, path, 0});
    fputs("],\n \"stacks\":[{\"frames\":[", out);
    for (size_t i = 0; i < result->frame_count; i++) {
        fprintf(out, "%s\n  {\"location\":", i != 0 ? "," : "");
        write_location(out, &result->frames[i]);
        fputc('}', out);
    }
    fputs("]}]", out);
    if (result->fingerprint != NULL) {
        write_string(out, ",\n \"partialFingerprints\":{\"finding/v1\":", result->fingerprint);
        fputc('}', out);
    }
    fputc('}', out);
}

bool sarif_write(const char *path, const char *tool, const char *version,
                 const struct sarif_result *results, size_t count)
{
    FILE *const out = fopen(path, "we");
    if (out == NULL)
        return false;
    fputs("{\"$schema\":\"https://json.schemastore.org/sarif-2.1.0.json\",\"version\":\"2.1.0\",",
          out);
    write_string(out, "\n\"runs\":[{\"tool\":{\"driver\":{\"name\":", tool);
    write_string(out, ",\"version\":", version);
    fputs(",\"rules\":[", out);
    for (size_t i = 0; i < count; i++) {
        size_t first = 0;
        while (strcmp(results[first].rule, results[i].rule) != 0)
            first++;
        if (first == i) {
            write_string(out, i != 0 ? ",{\"id\":" : "{\"id\":", results[i].rule);
            fputc('}', out);
        }
    }
    fputs("]}},\n\"results\":[", out);
    for (size_t i = 0, written = 0; i < count; i++) {
        if (results[i].suppressed)
            continue;
        fputs(written++ != 0 ? "," : "", out);
        write_result(out, &results[i], path);
    }
    fputs("]}]}\n", out);
    const bool failed = ferror(out);
    return fclose(out) == 0 && !failed;
}
