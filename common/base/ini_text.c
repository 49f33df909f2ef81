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

/* What comes along, unseen, when files are joined or text is pasted from a web page. */
static char *drop_invisibles(char *text)
{
    static const char *const swaps[][2] = {
        {"\ufeff", ""},  /* a byte-order mark */
        {"\u200b", ""},  /* a zero-width space */
        {"\u00a0", " "}, /* a no-break space */
    };
    char *out = text;
    for (const char *in = text; *in;) {
        size_t i = 0;
        while (i < COUNT_OF(swaps) && !text_starts_with(in, swaps[i][0]))
            i++;
        if (i == COUNT_OF(swaps)) {
            *out++ = *in++;
        } else {
            in += strlen(swaps[i][0]);
            out = stpcpy(out, swaps[i][1]);
        }
    }
    *out = '\0';
    return text;
}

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
    return strlen(text) == size ? drop_invisibles(text) : NULL;
}

static bool starts_comment(char character)
{
    return character == ';' || character == '#';
}

static char *skip_blanks(char *text)
{
    return text + strspn(text, " \t");
}

/* Turns "a" into a, and "a", "b" into a,b. False unless the quotes pair up like that. */
static bool unquote(char *value, const char *opening, const char *closing)
{
    char *out = value;
    for (char *in = value; text_starts_with(in, opening); *out++ = ',') {
        in += strlen(opening);
        char *end = strstr(in, closing);
        if (!end)
            return false;
        out = (char *)memmove(out, in, (size_t)(end - in)) + (end - in);
        in = skip_blanks(end + strlen(closing));
        bool more = *in == ',';
        in = skip_blanks(in + more);
        if (!*in || starts_comment(*in)) {
            *out = '\0';
            return true;
        }
        if (!more)
            return false;
    }
    return false;
}

/* Takes off the quotes, or else a comment that follows white space. NULL if a quote is astray. */
static char *bare(char *value)
{
    value = text_trim(value);
    for (size_t i = 0; i < COUNT_OF(quote_pairs); i++) {
        if (text_starts_with(value, quote_pairs[i][0]))
            return unquote(value, quote_pairs[i][0], quote_pairs[i][1]) ? value : NULL;
    }
    for (char *at = value; *at; at++) {
        if (starts_comment(*at) && (at == value || isspace((unsigned char)at[-1]))) {
            *at = '\0';
            break;
        }
    }
    return text_trim(value);
}

static bool refuse_quotes(struct error *error)
{
    return FAIL(error, STATUS_USAGE, "a quote is not closed, or text follows it");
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
    const char *after = closing ? skip_blanks(closing + 1) : NULL;
    if (!after || (*after && !starts_comment(*after)))
        return FAIL(parser->error, STATUS_USAGE, "a section's heading looks like [host NAME]");
    *closing = '\0';
    char *name = text_trim(line + 1);
    char *kind = strsep(&name, " \t");
    if (name && !(name = bare(name)))
        return refuse_quotes(parser->error);
    return parser->visitor->section(parser->visitor->context, fold(kind), name ? name : "",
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

/* A file in some old code page does no harm until a value depends on which one that is. */
static bool read_key(struct parser *parser, char *key, char *value)
{
    if (!(key = bare(key)) || !(value = bare(value)))
        return refuse_quotes(parser->error);
    if (!text_is_utf8(value))
        return FAIL(parser->error, STATUS_USAGE, "'%s' is not UTF-8; save the file as UTF-8",
                    value);
    return parser->visitor->key(parser->visitor->context, fold(key), value, parser->line,
                                parser->error);
}

static int on_key(void *context, const char *section, const char *key, const char *value)
{
    struct parser *parser = context;
    parser->failed =
        !read_key(parser, arena_text(&parser->arena, key), arena_text(&parser->arena, value));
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
    const char *read_back = bare(arena_text(arena, value));
    if (read_back && text_equal(read_back, value))
        return value;
    size_t pair = 0;
    while (pair + 1 < COUNT_OF(quote_pairs) && strstr(value, quote_pairs[pair][1]))
        pair++;
    return arena_format(arena, "%s%s%s", quote_pairs[pair][0], value, quote_pairs[pair][1]);
}
