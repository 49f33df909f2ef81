#include "common/base/setting.h"

#include "common/base/address.h"
#include "common/base/file.h"
#include "common/base/units.h"

#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <strings.h>

static struct words choices_of(const struct setting *setting)
{
    struct words choices = {(const char **)setting->choices, 0};
    while (choices.items[choices.count])
        choices.count++;
    return choices;
}

static bool parse_choice(const struct setting *setting, const char *text, unsigned *choice,
                         struct error *error)
{
    struct words choices = choices_of(setting);
    for (*choice = 0; *choice < choices.count; ++*choice) {
        if (strcasecmp(choices.items[*choice], text) == 0)
            return true;
    }
    AUTO_ARENA arena = {0};
    return FAIL(error, STATUS_USAGE, "'%s' is not one of %s; did you mean '%s'?", text,
                words_join(&arena, choices, ", "), words_nearest(choices, text));
}

static bool parse_choices(const struct setting *setting, const char *text, unsigned *bits,
                          struct error *error)
{
    AUTO_ARENA arena = {0};
    struct words words = words_split(&arena, text);
    *bits = 0;
    ARRAY_EACH(word, words) {
        unsigned choice;
        if (!parse_choice(setting, *word, &choice, error))
            return false;
        *bits |= 1U << choice;
    }
    return true;
}

static bool parse_switch(const char *text, bool *value, struct error *error)
{
    static const char *const spellings[] = {"off", "on", "no", "yes", "false", "true", "0", "1"};
    for (size_t i = 0; i < COUNT_OF(spellings); i++) {
        if (strcasecmp(spellings[i], text) == 0) {
            *value = i % 2;
            return true;
        }
    }
    return FAIL(error, STATUS_USAGE, "'%s' is neither on nor off", text);
}

static bool parse_count(const char *text, uint64_t *count, struct error *error)
{
    char *end;
    errno = 0;
    *count = strtoull(text, &end, 10);
    return (isdigit((unsigned char)*text) && !*end && errno == 0) ||
           FAIL(error, STATUS_USAGE, "'%s' is not a whole number", text);
}

/* Fills the field, and `magnitude` for comparing it with bounds. */
static bool parse_quantity(enum setting_type type, const char *text, void *field,
                           long double *magnitude, struct error *error)
{
    if (type == SETTING_NUMBER) {
        char *end;
        *magnitude = *(double *)field = strtod(text, &end);
        return (end != text && !*end && isfinite(*magnitude)) ||
               FAIL(error, STATUS_USAGE, "'%s' is not a number", text);
    }
    bool ok = type == SETTING_SIZE       ? units_parse_size(text, field, error)
              : type == SETTING_RATE     ? units_parse_rate(text, field, error)
              : type == SETTING_DURATION ? units_parse_duration(text, field, error)
                                         : parse_count(text, field, error);
    *magnitude = ok ? *(uint64_t *)field : 0;
    return ok;
}

static long double bound(const struct setting *setting, const char *text, long double unbounded)
{
    union {
        uint64_t whole;
        double real;
    } field;
    struct error error;
    if (text)
        parse_quantity(setting->type, text, &field, &unbounded, &error);
    return unbounded;
}

static bool assign_quantity(const struct setting *setting, const char *text, void *field,
                            struct error *error)
{
    long double magnitude;
    if (!parse_quantity(setting->type, text, field, &magnitude, error))
        return false;
    if (magnitude >= bound(setting, setting->least, -INFINITY) &&
        magnitude <= bound(setting, setting->most, INFINITY))
        return true;
    const char *least = setting->least ? setting->least : "0";
    if (setting->most)
        return FAIL(error, STATUS_USAGE, "%s is not from %s to %s", text, least, setting->most);
    return FAIL(error, STATUS_USAGE, "%s is less than %s", text, least);
}

static bool assign_text(const struct setting_target *target, enum setting_type type,
                        const char *text, const char **field, struct error *error)
{
    if (!*text)
        return FAIL(error, STATUS_USAGE, "the value is empty");
    if (type == SETTING_LABEL && !text_is_label(text))
        return FAIL(error, STATUS_USAGE,
                    "'%s' is not a name of up to 63 letters, digits, '.', '-' and '_'", text);
    if (type == SETTING_PATH && target->folder && *text == '~')
        return FAIL(error, STATUS_USAGE, "'%s': only a shell knows '~'; write the path in full",
                    text);
    struct address address;
    if (type == SETTING_HOST) {
        if (!address_parse(text, &address, error))
            return false;
        if (address.port != 0)
            return FAIL(error, STATUS_USAGE, "'%s' has a port, which belongs in 'port'", text);
        text = address.host;
    }
    *field = type == SETTING_PATH && target->folder
                 ? path_resolve(target->arena, target->folder, text)
                 : arena_text(target->arena, text);
    return true;
}

bool setting_assign(const struct setting_target *target, const struct setting *setting,
                    const char *text, struct error *error)
{
    void *field = (char *)target->fields + setting->offset;
    switch (setting->type) {
    case SETTING_SWITCH:
        return parse_switch(text, field, error);
    case SETTING_TEXT:
    case SETTING_PATH:
    case SETTING_LABEL:
    case SETTING_HOST:
        return assign_text(target, setting->type, text, field, error);
    case SETTING_ADDRESS:
        return address_parse(text, field, error);
    case SETTING_LIST:
        *(struct words *)field = words_split(target->arena, text);
        return ((struct words *)field)->count > 0 || FAIL(error, STATUS_USAGE, "the list is empty");
    case SETTING_REPEATED:
        words_append(target->arena, field, arena_text(target->arena, text));
        return true;
    case SETTING_CHOICE:
        return parse_choice(setting, text, field, error);
    case SETTING_CHOICES:
        return parse_choices(setting, text, field, error);
    default:
        return assign_quantity(setting, text, field, error);
    }
}

void setting_apply_defaults(const struct setting_target *target)
{
    for (const struct setting *setting = target->table; setting->name; setting++) {
        struct error error;
        bool ok = !setting->fallback || setting_assign(target, setting, setting->fallback, &error);
        assert(ok);
    }
}

const struct setting *setting_find(const struct setting *table, const char *name)
{
    for (; table->name; table++) {
        if (text_equal(table->name, name))
            return table;
    }
    return NULL;
}

void setting_list_names(const struct setting *table, struct arena *arena, struct words *names)
{
    for (; table->name; table++)
        words_append(arena, names, table->name);
}

const char *setting_placeholder(const struct setting *setting, struct arena *arena)
{
    static const char *const by_type[] = {
        [SETTING_SWITCH] = "on|off", [SETTING_TEXT] = "TEXT",
        [SETTING_PATH] = "PATH",     [SETTING_LABEL] = "NAME",
        [SETTING_HOST] = "ADDRESS",  [SETTING_ADDRESS] = "ADDRESS:PORT",
        [SETTING_LIST] = "A,B",      [SETTING_REPEATED] = "TEXT",
        [SETTING_COUNT] = "N",       [SETTING_SIZE] = "SIZE",
        [SETTING_RATE] = "RATE",     [SETTING_DURATION] = "DURATION",
        [SETTING_NUMBER] = "NUMBER",
    };
    if (setting->placeholder)
        return setting->placeholder;
    if (setting->choices)
        return words_join(arena, choices_of(setting), setting->type == SETTING_CHOICE ? "|" : ",");
    return by_type[setting->type];
}

const char *setting_help(const struct setting *setting, struct arena *arena)
{
    const char *help = setting->help;
    if (setting->choices && setting->placeholder)
        help = arena_format(arena, "%s: %s", help, words_join(arena, choices_of(setting), ", "));
    return setting->fallback ? arena_format(arena, "%s (default: %s)", help, setting->fallback)
                             : help;
}
