#include "serverd/exports.h"

#include "common/base/file.h"
#include "common/base/thread.h"

#include <errno.h>

struct exports {
    pthread_mutex_t mutex;
    struct arena arena;
    struct words roots;
};

struct exports *exports_new(void)
{
    struct exports *exports = NEW(struct exports);
    pthread_mutex_init(&exports->mutex, NULL);
    return exports;
}

void exports_free(struct exports *exports)
{
    arena_clear(&exports->arena);
    free(exports);
}

void exports_configure(struct exports *exports, const struct config *config)
{
    LOCK_SCOPE(&exports->mutex);
    struct arena *arena = &exports->arena;
    arena_clear(arena);
    exports->roots = (struct words){0};
    ARRAY_EACH(line, config->self->serverd.exports) {
        struct words roots = words_split(arena, *line);
        ARRAY_EACH(root, roots)
            words_append(arena, &exports->roots,
                         path_resolve(arena, path_parent(arena, config->path), *root));
    }
}

/* A copy, so that a slow file system never holds up a reload. */
static struct words copy_roots(struct exports *exports, struct arena *arena)
{
    LOCK_SCOPE(&exports->mutex);
    struct words roots = {0};
    ARRAY_EACH(root, exports->roots)
        words_append(arena, &roots, arena_text(arena, *root));
    return roots;
}

static bool is_exported(struct exports *exports, const char *real_path)
{
    AUTO_ARENA arena = {0};
    struct words roots = copy_roots(exports, &arena);
    ARRAY_EACH(root, roots) {
        AUTO_FREE char *real_root = realpath(*root, NULL);
        if (!real_root || !text_starts_with(real_path, real_root))
            continue;
        char next = real_path[strlen(real_root)];
        if (next == '\0' || next == '/' || text_equal(real_root, "/"))
            return true;
    }
    return false;
}

static bool refuse(const char *path, struct error *error)
{
    return FAIL(error, STATUS_DENIED, "%s is not under a folder that 'serverd.export' names", path);
}

bool exports_check(struct exports *exports, const char *real_path, struct error *error)
{
    return is_exported(exports, real_path) || refuse(real_path, error);
}

char *exports_resolve(struct exports *exports, const char *path, struct error *error)
{
    if (*path != '/') {
        error_set(error, STATUS_USAGE, "'%s' is not an absolute path", path);
        return NULL;
    }
    /* The deepest part that exists decides, so a refusal tells nothing of what lies outside. */
    AUTO_ARENA arena = {0};
    int cause = 0;
    char *real_path;
    for (const char *part = path; !(real_path = realpath(part, NULL)) && part[1];
         part = path_parent(&arena, part))
        cause = cause ? cause : errno;
    if (!real_path || !is_exported(exports, real_path))
        refuse(path, error);
    else if (cause)
        error_set(error, STATUS_OTHER, "cannot read %s: %s", path, strerror(cause));
    else
        return real_path;
    free(real_path);
    return NULL;
}
