#include "clientd/output.h"

#include "common/base/clock.h"

#include <inttypes.h>
#include <stdarg.h>

#define JSON_STYLE (JSON_INDENT(2) | JSON_REAL_PRECISION(10))

json_t *output_text(const char *text)
{
    if (text_is_utf8(text))
        return json_string(text);
    AUTO_FREE char *printable = text_printable(text);
    return json_string(printable);
}

json_t *output_words(struct words words)
{
    json_t *array = json_array();
    ARRAY_EACH(word, words)
        json_array_append_new(array, output_text(*word));
    return array;
}

json_t *output_count(uint64_t count)
{
    return json_integer((json_int_t)count);
}

json_t *output_seconds(uint64_t duration_us)
{
    return json_real(clock_seconds(duration_us));
}

FILE *output_open(const char *path, struct error *error)
{
    FILE *file = fopen(path, "we");
    if (!file)
        error_set_errno(error, STATUS_DISK, "cannot write %s", path);
    return file;
}

bool output_close(FILE *file, const char *path, struct error *error)
{
    bool written = !ferror(file);
    return (fclose(file) == 0 && written) ||
           FAIL_ERRNO(error, STATUS_DISK, "cannot write %s", path);
}

/* JSON lets DEL and the C1 controls stand as they are, but a terminal would act on them. */
static bool write_json(const json_t *document, FILE *out)
{
    AUTO_FREE char *text = json_dumps(document, JSON_STYLE);
    for (const unsigned char *at = (unsigned char *)text; at && *at; at++) {
        bool is_c1 = at[0] == 0xc2 && at[1] < 0xa0;
        if (is_c1 || *at == 0x7f)
            fprintf(out, "\\u%04X", is_c1 ? *++at : *at);
        else
            putc(*at, out);
    }
    return text && putc('\n', out) != EOF;
}

void output_json(const json_t *document)
{
    write_json(document, stdout);
}

bool output_json_file(const json_t *document, const char *path, struct error *error)
{
    FILE *file = output_open(path, error);
    if (!file)
        return false;
    bool encoded = write_json(document, file);
    return output_close(file, path, error) &&
           (encoded || FAIL(error, STATUS_DISK, "cannot write %s as JSON", path));
}

void output_line(const char *format, ...)
{
    char text[16384];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    AUTO_FREE char *printable = text_printable(text);
    puts(printable);
}

void output_escaped(const char *text, FILE *out)
{
    for (; *text; text++) {
        if (strchr("&<>\"'", *text))
            fprintf(out, "&#%d;", *text);
        else
            fputc(*text, out);
    }
}

const char *output_plural(struct arena *arena, uint64_t count, const char *noun)
{
    return arena_format(arena, "%" PRIu64 " %s%s", count, noun, count == 1 ? "" : "s");
}

void table_add(struct table *table, ...)
{
    va_list cells;
    va_start(cells, table);
    for (const char *column = table->alignment; *column; column++) {
        AUTO_FREE char *printable = text_printable(va_arg(cells, const char *));
        words_append(&table->arena, &table->cells, arena_text(&table->arena, printable));
    }
    va_end(cells);
}

/* In characters, not bytes. */
static int width_of(const char *text)
{
    int width = 0;
    for (; *text; text++)
        width += (*text & 0xc0) != 0x80;
    return width;
}

void table_print(struct table *table, FILE *out)
{
    size_t columns = strlen(table->alignment);
    int *widths = ARENA_NEW(&table->arena, int, columns);
    for (size_t i = 0; i < table->cells.count; i++)
        widths[i % columns] = MAX(widths[i % columns], width_of(table->cells.items[i]));

    int owed = 0; /* spaces, which are printed only if something follows them */
    for (size_t i = 0; i < table->cells.count; i++) {
        const char *cell = table->cells.items[i];
        int padding = widths[i % columns] - width_of(cell);
        bool right = table->alignment[i % columns] == 'r';
        owed += right ? padding : 0;
        if (*cell) {
            fprintf(out, "%*s%s", owed, "", cell);
            owed = 0;
        }
        owed += (right ? 0 : padding) + 2;
        if (i % columns == columns - 1) {
            fputc('\n', out);
            owed = 0;
        }
    }
    arena_clear(&table->arena);
    table->cells = (struct words){0};
}
