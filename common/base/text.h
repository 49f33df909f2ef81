/* Strings: copying, UTF-8, making foreign text safe to show, and spelling suggestions. */
#pragma once

#include "common/base/arena.h"

#include <string.h>

/* Hosts, users, sites and grids have labels: up to 63 letters, digits, '.', '-' and '_'. */
enum { LABEL_SIZE = 64 };

/* A macro's value as a string literal. */
#define TEXT_OF(macro) TEXT_OF_TOKENS(macro)
#define TEXT_OF_TOKENS(tokens) #tokens

struct words {
    const char **items;
    size_t count;
};

static inline bool text_equal(const char *a, const char *b)
{
    return strcmp(a, b) == 0;
}

static inline bool text_starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* Copies into a char array, cutting what does not fit. */
#define TEXT_COPY(array, text) text_copy(array, sizeof(array), text)
void text_copy(char *buffer, size_t size, const char *text);

/* The caller frees the result. */
char *text_new(const char *format, ...) PRINTF_LIKE(1) __attribute__((returns_nonnull));

/* Drops white space from both ends, in place. */
char *text_trim(char *text);

bool text_is_label(const char *text);
bool text_is_utf8(const char *text);

/* A copy, for the caller to free, with \xNN for control characters and bytes that are not UTF-8. */
char *text_printable(const char *text);

/* Splits at commas and trims; empty items are dropped. */
struct words words_split(struct arena *arena, const char *text);
void words_append(struct arena *arena, struct words *words, const char *word);
bool words_contain(struct words words, const char *word);
char *words_join(struct arena *arena, struct words words, const char *separator);

/* The word that takes the fewest edits to become `text`, or NULL if there are no words. */
const char *words_nearest(struct words words, const char *text);
