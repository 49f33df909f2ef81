/*
 * INI text as editors and people really write it: with a byte-order mark, in UTF-16, with any line
 * ending, indentation, letter case, quotes, trailing comments and long lines.
 */
#pragma once

#include "common/base/arena.h"

struct ini_visitor {
    /* `[kind name]`: the kind comes in lower case, and the name may be empty. */
    bool (*section)(void *context, const char *kind, const char *name, int line,
                    struct error *error);
    /* The key comes in lower case, with '-' for '_'. */
    bool (*key)(void *context, const char *key, const char *value, int line, struct error *error);
    void *context;
};

/* An error, the visitor's too, starts with "PATH:LINE". */
bool ini_text_parse(const char *path, const char *bytes, size_t size,
                    const struct ini_visitor *visitor, struct error *error);

/* `value` in a form that reads back as itself. */
const char *ini_text_quote(struct arena *arena, const char *value);
