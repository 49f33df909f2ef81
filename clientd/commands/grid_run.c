/* `sheaf grid up` and `sheaf grid down`. */
#include "clientd/command.h"
#include "clientd/grid/folders.h"
#include "clientd/grid/launcher.h"
#include "clientd/output.h"
#include "common/base/file.h"
#include "common/net/tcp.h"

struct launches {
    struct launch *items;
    size_t count;
    size_t capacity;
};

static bool is_here(const struct member *host, enum daemon_kind kind)
{
    const char *listen = host->daemon[kind].listen.host;
    bool specific = *listen && !text_equal(listen, "0.0.0.0") && !text_equal(listen, "::");
    return tcp_is_local(specific ? listen : host->address);
}

/* To stop, every daemon is listed, whatever the config now says: it may have changed since. */
static bool add_host(struct launches *launches, struct launch launch, bool starting,
                     struct error *error)
{
    struct config *config = starting ? config_load(launch.config_path, error) : NULL;
    if (starting && !config)
        return false;
    for (launch.kind = 0; launch.kind < DAEMON_KIND_COUNT; launch.kind++) {
        if (!config ||
            (member_runs(config->self, launch.kind) && is_here(config->self, launch.kind)))
            ARRAY_PUSH(*launches, launch);
    }
    config_free(config);
    return true;
}

/* Indexes come first, so that the others find one at their first try. */
static int by_kind(const void *first, const void *second)
{
    const struct launch *a = first;
    const struct launch *b = second;
    return a->kind != b->kind ? COMPARE(a->kind, b->kind) : strcmp(a->host, b->host);
}

static bool find_daemons(struct invocation *invocation, bool starting, struct launches *launches,
                         struct error *error)
{
    struct arena *arena = &invocation->arena;
    const char *given = invocation->operands.items[0];
    struct folders folders;
    if (!folders_find(&folders, given, arena, error))
        return false;
    const char *run_folder = path_resolve(arena, folders.root, "_run");
    ARRAY_EACH(name, folders.names) {
        struct launch launch = {run_folder, *name,
                                arena_format(arena, "%s/%s/sheaf.conf", folders.root, *name)};
        if (!add_host(launches, launch, starting, error))
            return false;
    }
    ARRAY_SORT(*launches, by_kind);
    if (launches->count == 0)
        return FAIL(error, STATUS_USAGE,
                    "%s has no folder from 'sheaf grid init' for a host on this machine", given);
    return !starting || file_make_folders(run_folder, 0755, error);
}

static void print_launches(const struct invocation *invocation, const struct launches *launches,
                           bool starting)
{
    json_auto_t *list = json_array();
    struct table table = {"llll"};
    ARRAY_EACH(launch, *launches) {
        const char *state = !starting ? "stopped" : launch->changed ? "started" : "running";
        const char *daemon = daemon_kind_names[launch->kind];
        if (!starting && !launch->changed)
            continue;
        json_array_append_new(list, json_pack("{ss ss ss si}", "host", launch->host, "daemon",
                                              daemon, "state", state, "pid", launch->pid));
        if (!invocation->json)
            table_add(&table, launch->host, daemon, state,
                      arena_format(&table.arena, "pid %d", launch->pid));
    }
    table_print(&table, stdout);
    if (invocation->json)
        output_json(list);
    else if (starting)
        output_line("The logs are in %s.", launches->items->run_folder);
    else if (json_array_size(list) == 0)
        output_line("No daemon was running.");
}

static bool run_up(struct invocation *invocation, struct error *error)
{
    struct launches launches = {0};
    bool ok = find_daemons(invocation, true, &launches, error);
    size_t tried = 0;
    while (ok && tried < launches.count)
        ok = launcher_start(&launches.items[tried++], invocation->halt, error);
    /* Half a grid is no use, so a failure takes back what this run started. */
    while (!ok && tried-- > 0) {
        if (launches.items[tried].changed)
            launcher_stop(&launches.items[tried], NULL, &(struct error){0});
    }
    if (ok)
        print_launches(invocation, &launches, true);
    free(launches.items);
    return ok;
}

static bool run_down(struct invocation *invocation, struct error *error)
{
    struct launches launches = {0};
    bool ok = find_daemons(invocation, false, &launches, error);
    for (size_t i = launches.count; ok && i-- > 0;)
        ok = launcher_stop(&launches.items[i], invocation->halt, error);
    if (ok)
        print_launches(invocation, &launches, false);
    free(launches.items);
    return ok;
}

const struct command command_grid_up = {
    "grid up",
    "DIR",
    "Start the grid's hosts that are on this machine",
    .run = run_up,
};

const struct command command_grid_down = {
    "grid down",
    "DIR",
    "Stop the daemons that 'grid up' started",
    .run = run_down,
};
