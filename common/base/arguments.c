#include "common/base/arguments.h"

#include <errno.h>
#include <stdio.h>

#define AT(field) offsetof(struct common_options, field)

const struct setting common_option_table[] = {
    {"config", SETTING_PATH, AT(config),
     "The config; otherwise $SHEAF_CONFIG, ~/.config/sheaf/sheaf.conf, /etc/sheaf/sheaf.conf",
     .placeholder = "FILE"},
    {"help", SETTING_SWITCH, AT(help), "Show this help", .letter = 'h'},
    {"version", SETTING_SWITCH, AT(version), "Show the version"},
    {0},
};

struct option {
    const struct setting_target *target;
    const struct setting *setting;
    const char *value; /* NULL unless it is part of the same word */
};

/* Whether `word` is --name, --name=VALUE, -l or -lVALUE. */
static bool matches(const struct setting *setting, const char *word, const char **value)
{
    if (word[1] != '-') {
        *value = word[2] ? word + 2 : NULL;
        return word[1] == setting->letter;
    }
    size_t length = strcspn(word + 2, "=");
    *value = word[2 + length] ? word + 3 + length : NULL;
    return length == strlen(setting->name) && text_starts_with(word + 2, setting->name);
}

static bool find_option(const char *word, const struct setting_target *targets, size_t target_count,
                        struct option *option, struct error *error)
{
    struct words names = {0};
    for (option->target = targets; option->target < targets + target_count; option->target++) {
        for (option->setting = option->target->table; option->setting->name; option->setting++) {
            if (matches(option->setting, word, &option->value))
                return true;
        }
        setting_list_names(option->target->table, targets->arena, &names);
    }
    const char *name = arena_copy(targets->arena, word, strcspn(word, "="));
    return FAIL(error, STATUS_USAGE, "unknown option %s; did you mean --%s?", name,
                words_nearest(names, name + strspn(name, "-")));
}

bool arguments_parse(char **arguments, const struct setting_target *targets, size_t target_count,
                     struct words *operands, struct error *error)
{
    for (size_t i = 0; i < target_count; i++)
        setting_apply_defaults(&targets[i]);

    bool options_ended = false;
    while (*arguments) {
        const char *word = *arguments++;
        if (options_ended || word[0] != '-' || !word[1]) {
            words_append(targets->arena, operands, word);
            continue;
        }
        options_ended = text_equal(word, "--");
        if (options_ended)
            continue;

        struct option option;
        if (!find_option(word, targets, target_count, &option, error))
            return false;
        if (!option.value)
            option.value = option.setting->type == SETTING_SWITCH ? "on" : *arguments++;
        if (!option.value)
            return FAIL(error, STATUS_USAGE, "%s needs a value", word);
        if (!setting_assign(option.target, option.setting, option.value, error))
            return FAIL_WITHIN(error, "--%s", option.setting->name);
    }
    return true;
}

enum { HELP_COLUMN = 30, HELP_WIDTH = 100 };

static void print_wrapped(const char *text, int column)
{
    while (*text) {
        int length = (int)strcspn(text, " ");
        if (column + 1 + length > HELP_WIDTH)
            column = printf("\n%*s", HELP_COLUMN - 1, "") - 1;
        column += printf(" %.*s", length, text);
        text += length + (text[length] == ' ');
    }
    putchar('\n');
}

void arguments_print_options(const struct setting_target *targets, size_t target_count)
{
    AUTO_ARENA arena = {0};
    puts("\nOptions:");
    for (size_t i = 0; i < target_count; i++) {
        for (const struct setting *setting = targets[i].table; setting->name; setting++) {
            const char *letter =
                setting->letter ? arena_format(&arena, "-%c, ", setting->letter) : "";
            const char *value =
                setting->type == SETTING_SWITCH ? "" : setting_placeholder(setting, &arena);
            const char *usage = arena_format(&arena, "  %s--%s %s", letter, setting->name, value);
            print_wrapped(setting_help(setting, &arena), printf("%-*s", HELP_COLUMN - 1, usage));
        }
    }
}

void arguments_print_version(void)
{
    printf("%s %s\n", program_invocation_short_name, SHEAF_VERSION);
}
