/* Command lines. Options may stand before or after operands, and `--` ends them. */
#pragma once

#include "common/base/setting.h"

#define SHEAF_VERSION "0.1.0"

/* What every program takes. */
struct common_options {
    const char *config;
    bool help;
    bool version;
};

extern const struct setting common_option_table[];

/* Fills the targets, defaults first, and returns the other words in `operands`. */
bool arguments_parse(char **arguments, const struct setting_target *targets, size_t target_count,
                     struct words *operands, struct error *error);

void arguments_print_options(const struct setting_target *targets, size_t target_count);
void arguments_print_version(void);
