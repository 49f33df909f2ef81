/* Prints every config key as a row of the table that deploy/reference/describe explains. */
#include "common/base/config.h"

#include <stdio.h>

static const char *range_of(const struct setting *key, struct arena *arena)
{
    if (key->most)
        return arena_format(arena, "; from %s to %s", key->least ? key->least : "0", key->most);
    return key->least ? arena_format(arena, "; at least %s", key->least) : "";
}

static void print_keys(const char *section, const struct setting *table)
{
    AUTO_ARENA arena = {0};
    for (const struct setting *key = table; key->name; key++) {
        struct setting without_default = *key;
        without_default.fallback = NULL;
        printf("key\t%s\t%s\t%s\t%s%s\t%s\n", section, key->name, setting_placeholder(key, &arena),
               setting_help(&without_default, &arena), range_of(key, &arena),
               key->fallback ? key->fallback : "");
    }
}

int main(void)
{
    print_keys("grid", config_grid_keys);
    print_keys("host", config_host_keys);
    print_keys("user", config_user_keys);
    print_keys("self", config_self_keys);
    return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
