#include "clientd/queue/place.h"

#include "common/base/file.h"
#include "common/base/text.h"

const char *place_of(const char *path, struct arena *arena)
{
    AUTO_FREE char *place = text_new("/");
    for (char *rest = arena_text(arena, path); rest;) {
        const char *part = strsep(&rest, "/");
        if (!*part || text_equal(part, "."))
            continue;
        AUTO_FREE char *next = text_equal(part, "..") ? text_new("%s", path_parent(arena, place))
                                                      : text_new("%s%s", place, part);
        AUTO_FREE char *real = realpath(next, NULL);
        const char *known = real ? real : next;
        free(place);
        place = text_new("%s/", text_equal(known, "/") ? "" : known);
    }
    return arena_text(arena, place);
}

bool place_overlaps(const char *a, const char *b)
{
    return text_starts_with(a, b) || text_starts_with(b, a);
}
