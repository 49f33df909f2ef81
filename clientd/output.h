/* A command's results: JSON, lines, tables and files, in which foreign text stays harmless. */
#pragma once

#include "common/base/text.h"

#include <jansson.h>
#include <stdint.h>

/* A JSON string for any bytes: those that are not UTF-8 come out as \xNN. */
json_t *output_text(const char *text);
json_t *output_words(struct words words);
json_t *output_count(uint64_t count);
json_t *output_seconds(uint64_t duration_us);

/*
 * A file that the user named for a result. It is written in place, as by a shell's `>`, since it
 * may be a link, a pipe or a device. Closing it reports any write that failed.
 */
FILE *output_open(const char *path, struct error *error);
bool output_close(FILE *file, const char *path, struct error *error);

void output_json(const json_t *document);
bool output_json_file(const json_t *document, const char *path, struct error *error);

void output_line(const char *format, ...) PRINTF_LIKE(1);

/* Escapes what HTML and XML would take for markup. */
void output_escaped(const char *text, FILE *out);

/* "1 file", "2 files". */
const char *output_plural(struct arena *arena, uint64_t count, const char *noun);

/*
 * Rows of cells, printed in aligned columns. Start with `{.alignment = "lrl"}`, a letter a column.
 */
struct table {
    const char *alignment;
    struct arena arena;
    struct words cells;
};

/* Takes a string for each column. */
void table_add(struct table *table, ...);

/* Prints the table and clears it. */
void table_print(struct table *table, FILE *out);
