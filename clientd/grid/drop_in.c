#include "clientd/grid/drop_in.h"

#include "common/base/file.h"

#include <netinet/in.h>

struct drop_in {
    struct arena *arena;
    struct words lines;
};

static void add(struct drop_in *drop_in, const char *line)
{
    words_append(drop_in->arena, &drop_in->lines, line);
}

/* `mark` is "-" for a path that need not exist. */
static void add_path(struct drop_in *drop_in, const char *key, const char *mark, const char *path)
{
    char *escaped = arena_allocate(drop_in->arena, 2 * strlen(path) + 1);
    for (char *out = escaped; *path; *out++ = *path++) {
        if (strchr("\"\\%", *path))
            *out++ = *path == '%' ? '%' : '\\';
    }
    add(drop_in, arena_format(drop_in->arena, "%s=\"%s%s\"", key, mark, escaped));
}

/* The unit has a /tmp and a /var/tmp of its own. */
static bool is_hidden(const char *path)
{
    AUTO_FREE char *folder = text_new("%s/", path);
    return text_starts_with(folder, "/tmp/") || text_starts_with(folder, "/var/tmp/");
}

static void add_exports(struct drop_in *drop_in, const struct config *config)
{
    struct arena *arena = drop_in->arena;
    ARRAY_EACH(line, config->self->serverd.exports) {
        struct words roots = words_split(arena, *line);
        ARRAY_EACH(root, roots) {
            const char *path = path_resolve(arena, path_parent(arena, config->path), *root);
            AUTO_FREE char *real_path = realpath(path, NULL);
            if (is_hidden(real_path ? real_path : path))
                add_path(drop_in, "BindReadOnlyPaths", "-", real_path ? real_path : path);
        }
    }
}

static bool needs_privilege(uint16_t port)
{
    return port > 0 && port < IPPORT_RESERVED;
}

/* The comments are there to change when the daemon must listen elsewhere. */
static void add_listeners(struct drop_in *drop_in, const struct member *host, enum daemon_kind kind)
{
    const struct daemon_config *daemon = &host->daemon[kind];
    struct address dialled = member_address(host, kind);
    add(drop_in,
        arena_format(drop_in->arena, "# For the address %s", address_format(&dialled).text));
    if (*daemon->listen.host || daemon->listen.port)
        add(drop_in, arena_format(drop_in->arena, "# Listening at %s",
                                  address_format(&daemon->listen).text));
    if (needs_privilege(daemon->listen.port ? daemon->listen.port : dialled.port) ||
        needs_privilege(daemon->http.port)) {
        add(drop_in, "CapabilityBoundingSet=CAP_NET_BIND_SERVICE");
        add(drop_in, "AmbientCapabilities=CAP_NET_BIND_SERVICE");
    }
}

const char *drop_in_text(struct arena *arena, const struct config *config, enum daemon_kind kind,
                         const char *state)
{
    struct drop_in drop_in = {arena};
    add(&drop_in, "# Made by 'sheaf grid install', which writes it anew each time.\n[Unit]");
    /* Started before its disk is mounted, a server would find an empty store. */
    add_path(&drop_in, "RequiresMountsFor", "", state);
    add(&drop_in, "\n[Service]");
    add_path(&drop_in, is_hidden(state) ? "BindPaths" : "ReadWritePaths", "", state);
    if (kind == DAEMON_SERVERD)
        add_exports(&drop_in, config);
    add_listeners(&drop_in, config->self, kind);
    add(&drop_in, "");
    return words_join(arena, drop_in.lines, "\n");
}
