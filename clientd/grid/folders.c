#include "clientd/grid/folders.h"

#include <dirent.h>
#include <unistd.h>

bool folders_find(struct folders *folders, const char *given, struct arena *arena,
                  struct error *error)
{
    AUTO_FREE char *root = realpath(given, NULL);
    struct dirent **entries;
    int count = root ? scandir(root, &entries, NULL, alphasort) : -1;
    if (count < 0)
        return FAIL_ERRNO(error, STATUS_USAGE, "cannot read the grid's folder %s", given);
    *folders = (struct folders){arena_text(arena, root)};
    for (int i = 0; i < count; i++) {
        const char *name = arena_text(arena, entries[i]->d_name);
        if (text_is_label(name) &&
            access(arena_format(arena, "%s/%s/sheaf.conf", root, name), F_OK) == 0)
            words_append(arena, &folders->names, name);
        free(entries[i]);
    }
    free(entries);
    return true;
}
