#include "common/base/ini_text.h"

#include "common/base/text.h"

#include <ctype.h>
#include <iconv.h>
#include <ini.h>
#include <pthread.h>

enum { LINE_LIMIT = 65536 };

struct parser {
    const struct ini_visitor *visitor;
    struct arena arena;
    char *rest;
    int line;
    bool failed;
    struct error *error;
};

static const char *const quote_pairs[][2] = {{"\"", "\""}, {"'", "'"}, {"“", "”"}, {"‘", "’"}};

/* Returns the text in UTF-8 without a mark, or NULL. UTF-16 shows by its mark or its zeroes. */
static char *decode(struct arena *arena, const char *bytes, size_t size)
{
    bool marked = size >= 2 && (!memcmp(bytes, "\xff\xfe", 2) || !memcmp(bytes, "\xfe\xff", 2));
    char *text = arena_copy(arena, bytes, size);
    if (marked || (size >= 2 && (!bytes[0] || !bytes[1]))) {
        iconv_t converter = iconv_open("UTF-8", marked     ? "UTF-16"
                                                : bytes[0] ? "UTF-16LE"
                                                           : "UTF-16BE");
        if ((intptr_t)converter == -1)
            return NULL;
        char *in = text;
        size_t room = 2 * size;
        char *out = text = arena_allocate(arena, room + 1);
        size_t result = iconv(converter, &in, &size, &out, &room);
        iconv_close(converter);
        if (result == (size_t)-1)
            return NULL;
        size = (size_t)(out - text);
    }
    if (strlen(text) != size)
        return NULL;
    for (char *space = text; (space = strstr(space, "\xc2\xa0"));)
        memset(space, ' ', 2); /* a no-break space, pasted from a web page */
    return text_starts_with(text, "\xef\xbb\xbf") ? text + 3 : text;
}

static bool starts_comment(char character)
{
    return character == ';' || character == '#';
}

/* Takes off the quotes, or else a comment that follows white space. */
static char *bare(char *value)
{
    value = text_trim(value);
    for (size_t i = 0; i < COUNT_OF(quote_pairs); i++) {
        if (!text_starts_with(value, quote_pairs[i][0]))
            continue;
        char *inside = value + strlen(quote_pairs[i][0]);
        char *closing = strstr(inside, quote_pairs[i][1]);
        const char *after = closing ? closing + strlen(quote_pairs[i][1]) : "x";
        after += strspn(after, " \t");
        if (closing && (!*after || starts_comment(*after))) {
            *closing = '\0';
            return inside;
        }
    }
    for (char *at = value; *at; at++) {
        if (starts_comment(*at) && (at == value || isspace((unsigned char)at[-1]))) {
            *at = '\0';
            break;
        }
    }
    return text_trim(value);
}

static char *fold(char *word)
{
    for (char *at = word; *at; at++)
        *at = *at == '_' ? '-' : (char)tolower((unsigned char)*at);
    return word;
}

/* inih would cut a long section name, and never tell of a section that has no keys. */
static bool read_section(struct parser *parser, char *line)
{
    char *closing = strchr(line, ']');
    if (!closing || *bare(closing + 1))
        return FAIL(parser->error, STATUS_USAGE, "a section's heading looks like [host NAME]");
    *closing = '\0';
    char *name = text_trim(line + 1);
    char *kind = strsep(&name, " \t");
    return parser->visitor->section(parser->visitor->context, fold(kind), name ? bare(name) : "",
                                    parser->line, parser->error);
}

static char *next_line(char *buffer, int size, void *context)
{
    struct parser *parser = context;
    if (parser->failed || !*parser->rest)
        return NULL;
    char *line = parser->rest;
    char *end = line + strcspn(line, "\r\n");
    parser->rest = end + (text_starts_with(end, "\r\n") ? 2 : *end != '\0');
    parser->line++;
    *end = '\0';
    line = text_trim(line);

    *buffer = '\0';
    if (*line == '[')
        parser->failed = !read_section(parser, line);
    else if (strlen(line) + 2 < (size_t)size)
        text_copy(buffer, (size_t)size, line);
    else if (!starts_comment(*line))
        parser->failed = !FAIL(parser->error, STATUS_USAGE, "the line is over 64 KiB long");
    return buffer;
}

static int on_key(void *context, const char *section, const char *key, const char *value)
{
    struct parser *parser = context;
    parser->failed =
        !parser->visitor->key(parser->visitor->context, fold(bare(arena_text(&parser->arena, key))),
                              bare(arena_text(&parser->arena, value)), parser->line, parser->error);
    return !parser->failed;
}

static void configure_inih(void)
{
    ini_use_stack = false;
    ini_initial_alloc = ini_max_line = LINE_LIMIT;
    ini_allow_multiline = false;
    ini_allow_inline_comments = false;
    ini_stop_on_first_error = true;
}

bool ini_text_parse(const char *path, const char *bytes, size_t size,
                    const struct ini_visitor *visitor, struct error *error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, configure_inih);

    struct parser parser = {.visitor = visitor, .error = error};
    parser.rest = decode(&parser.arena, bytes, size);
    bool is_text = parser.rest != NULL;
    if (is_text && ini_parse_stream(next_line, &parser, on_key, &parser) != 0 && !parser.failed)
        parser.failed = !FAIL(error, STATUS_USAGE, "expected KEY = VALUE or a [section]");
    arena_clear(&parser.arena);
    if (!is_text)
        return FAIL(error, STATUS_USAGE, "%s: not a text file in UTF-8 or UTF-16", path);
    return !parser.failed || FAIL_WITHIN(error, "%s:%d", path, parser.line);
}

const char *ini_text_quote(struct arena *arena, const char *value)
{
    if (text_equal(bare(arena_text(arena, value)), value))
        return value;
    size_t pair = 0;
    while (pair + 1 < COUNT_OF(quote_pairs) && strstr(value, quote_pairs[pair][1]))
        pair++;
    return arena_format(arena, "%s%s%s", quote_pairs[pair][0], value, quote_pairs[pair][1]);
}
