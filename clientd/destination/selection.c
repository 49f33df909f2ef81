#include "clientd/destination/selection.h"

#include <fnmatch.h>

static bool select_matches(const struct manifest *manifest, const char *given,
                           const char *root_name, bool *selected)
{
    AUTO_FREE char *glob = text_new("%s", text_starts_with(given, "./") ? given + 2 : given);
    for (size_t length = strlen(glob); length > 0 && glob[length - 1] == '/';)
        glob[--length] = '\0';
    bool any = false;
    for (size_t i = 0; i < manifest->entries.count; i++) {
        const struct entry *entry = &manifest->entries.items[i];
        const char *path = i == 0 && entry->type == ENTRY_FILE ? root_name : entry->path;
        if (fnmatch(glob, path, 0) == 0)
            any = selected[i] = true;
    }
    return any;
}

bool *selection_new(const struct manifest *manifest, struct words globs, const char *root_name,
                    struct error *error)
{
    const struct entry *entries = manifest->entries.items;
    bool *selected = NEW_ARRAY(bool, manifest->entries.count);
    selected[0] = globs.count == 0;
    ARRAY_EACH(glob, globs) {
        if (!select_matches(manifest, *glob, root_name, selected)) {
            error_set(error, STATUS_USAGE, "--only '%s' matches no path in the dataset", *glob);
            free(selected);
            return NULL;
        }
    }
    for (size_t i = 1; i < manifest->entries.count; i++)
        selected[i] |= selected[entries[i].parent];
    for (size_t i = manifest->entries.count - 1; i > 0; i--)
        selected[entries[i].parent] |= selected[i];
    return selected;
}
