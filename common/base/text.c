#include "common/base/text.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>

void text_copy(char *buffer, size_t size, const char *text)
{
    size_t length = strnlen(text, size - 1);
    memmove(buffer, text, length);
    buffer[length] = '\0';
}

char *text_new(const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        abort();
    va_end(arguments);
    return text;
}

char *text_trim(char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    size_t length = strlen(text);
    while (length > 0 && isspace((unsigned char)text[length - 1]))
        text[--length] = '\0';
    return text;
}

bool text_is_label(const char *text)
{
    if (!isalnum((unsigned char)*text) || strlen(text) >= LABEL_SIZE)
        return false;
    for (; *text; text++) {
        if (!isalnum((unsigned char)*text) && !strchr(".-_", *text))
            return false;
    }
    return true;
}

/* Returns the length of the UTF-8 character at `text`, or 0 if it is not one. */
static size_t decode(const char *text, uint32_t *code)
{
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text;
    *code = bytes[0];
    if (*code < 0x80)
        return 1;
    if (*code < 0xc0 || *code > 0xf4)
        return 0;

    size_t length = *code < 0xe0 ? 2 : *code < 0xf0 ? 3 : 4;
    *code &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3fU);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < lowest[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

bool text_is_utf8(const char *text)
{
    while (*text) {
        uint32_t code;
        size_t length = decode(text, &code);
        if (length == 0)
            return false;
        text += length;
    }
    return true;
}

/* Besides C0, DEL and C1: those that break a line, or turn the text after them round. */
static bool is_control(uint32_t code)
{
    return code < 0x20 || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069);
}

char *text_printable(const char *text)
{
    char *printable = memory_new(strlen(text) + 1, sizeof "\\xNN");
    char *end = printable;
    while (*text) {
        uint32_t code;
        size_t length = decode(text, &code);
        if (length == 0 || is_control(code)) {
            end += sprintf(end, "\\x%02x", (unsigned char)*text++);
        } else {
            end = mempcpy(end, text, length);
            text += length;
        }
    }
    return printable;
}

struct words words_split(struct arena *arena, const char *text)
{
    struct words words = {0};
    for (char *rest = arena_text(arena, text); rest;) {
        const char *word = text_trim(strsep(&rest, ","));
        if (*word)
            words_append(arena, &words, word);
    }
    return words;
}

void words_append(struct arena *arena, struct words *words, const char *word)
{
    /* The capacity is implied: the array is full whenever the count is a power of two. */
    if (powerof2(words->count)) {
        const char **items = ARENA_NEW(arena, const char *, MAX(2 * words->count, 1));
        for (size_t i = 0; i < words->count; i++)
            items[i] = words->items[i];
        words->items = items;
    }
    words->items[words->count++] = word;
}

bool words_contain(struct words words, const char *word)
{
    ARRAY_EACH(item, words) {
        if (text_equal(*item, word))
            return true;
    }
    return false;
}

char *words_join(struct arena *arena, struct words words, const char *separator)
{
    size_t size = 1;
    ARRAY_EACH(item, words)
        size += strlen(*item) + strlen(separator);
    char *text = arena_allocate(arena, size);
    char *end = text;
    ARRAY_EACH(item, words)
        end = stpcpy(stpcpy(end, item == words.items ? "" : separator), *item);
    return text;
}

static size_t edit_distance(const char *word, const char *text)
{
    size_t length = strlen(word);
    AUTO_FREE size_t *row = NEW_ARRAY(size_t, length + 1);
    for (size_t i = 0; i <= length; i++)
        row[i] = i;
    for (; *text; text++) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i <= length; i++) {
            size_t replaced = diagonal + (word[i - 1] != tolower((unsigned char)*text));
            diagonal = row[i];
            row[i] = MIN(replaced, MIN(row[i], row[i - 1]) + 1);
        }
    }
    return row[length];
}

const char *words_nearest(struct words words, const char *text)
{
    const char *nearest = NULL;
    size_t least = SIZE_MAX;
    ARRAY_EACH(item, words) {
        size_t distance = edit_distance(*item, text);
        if (distance < least) {
            least = distance;
            nearest = *item;
        }
    }
    return nearest;
}
