/*
 * Command-line options and config keys are each declared once, as a row of a table that gives
 * their parsing, range, default and help. A table ends with a row that has no name.
 */
#pragma once

#include "common/base/text.h"

/* Beside each type, the type of the field that it fills. */
enum setting_type {
    SETTING_SWITCH,   /* bool */
    SETTING_TEXT,     /* const char * */
    SETTING_PATH,     /* const char *; a relative one starts at the target's folder */
    SETTING_LABEL,    /* const char * */
    SETTING_HOST,     /* const char *: a host name or IP address */
    SETTING_ADDRESS,  /* struct address */
    SETTING_LIST,     /* struct words, from items separated by commas */
    SETTING_REPEATED, /* struct words, one for each time that it is given */
    SETTING_CHOICE,   /* unsigned: an index into `choices` */
    SETTING_CHOICES,  /* unsigned: a bit for each of the `choices` listed */
    SETTING_COUNT,    /* uint64_t */
    SETTING_SIZE,     /* uint64_t, in bytes */
    SETTING_RATE,     /* uint64_t, in bytes per second */
    SETTING_DURATION, /* uint64_t, in microseconds */
    SETTING_NUMBER,   /* double */
};

struct setting {
    const char *name;
    enum setting_type type;
    size_t offset; /* of the field in the target's struct */
    const char *help;
    const char *fallback;       /* the default, as a user would write it */
    const char *least, *most;   /* bounds for a quantity, written the same way */
    const char *const *choices; /* ends with NULL */
    const char *placeholder;    /* what help calls the value, if not by its type */
    char letter;                /* a short option */
};

struct setting_target {
    const struct setting *table;
    void *fields;
    struct arena *arena; /* owns the strings that the fields get */
    const char *folder;  /* NULL leaves relative paths as they are */
};

void setting_apply_defaults(const struct setting_target *target);
const struct setting *setting_find(const struct setting *table, const char *name);
bool setting_assign(const struct setting_target *target, const struct setting *setting,
                    const char *text, struct error *error);

/* Adds the table's names to `names`. */
void setting_list_names(const struct setting *table, struct arena *arena, struct words *names);

/* What to call the setting's value in help, and the help with its default. */
const char *setting_placeholder(const struct setting *setting, struct arena *arena);
const char *setting_help(const struct setting *setting, struct arena *arena);
