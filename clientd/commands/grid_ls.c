#include "clientd/command.h"
#include "clientd/grid/folders.h"
#include "clientd/grid/parcel.h"
#include "clientd/output.h"
#include "common/base/file.h"

/* The ports that others dial, which a firewall must let through. */
static json_t *ports_of(const struct member *member)
{
    json_t *ports = json_array();
    for (enum daemon_kind kind = 0; kind < DAEMON_KIND_COUNT; kind++) {
        if (member_runs(member, kind))
            json_array_append_new(ports, json_integer(member_address(member, kind).port));
    }
    if (member_runs(member, DAEMON_SERVERD) && member->serverd.https)
        json_array_append_new(ports, json_integer(member_address(member, DAEMON_SERVERD).port + 1));
    return ports;
}

static bool add_member(const char *folder, json_t *members, struct error *error)
{
    AUTO_PARCEL parcel = {0};
    if (!parcel_read(&parcel, folder, error))
        return false;
    struct arena *arena = &parcel.arena;
    const struct member *self = parcel.config->self;
    struct words files = {0};
    ARRAY_EACH(file, parcel.files)
        words_append(arena, &files, path_resolve(arena, folder, file->name));
    json_array_append_new(members,
                          json_pack("{ss ss so ss? so so so}", "name", self->name, "kind",
                                    self->is_host ? "host" : "user", "roles",
                                    output_words(role_names(arena, member_roles(self))), "address",
                                    self->address, "ports", ports_of(self), "folder",
                                    output_text(folder), "files", output_words(files)));
    return true;
}

static bool add_members(const char *given, json_t *members, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct folders folders;
    if (!folders_find(&folders, given, &arena, error))
        return false;
    ARRAY_EACH(name, folders.names) {
        if (!add_member(path_resolve(&arena, folders.root, *name), members, error))
            return false;
    }
    return folders.names.count > 0 ||
           FAIL(error, STATUS_USAGE, "%s has no folder from 'sheaf grid init'", given);
}

/* A member's value as a table shows it: a text, a list of texts or of numbers, or nothing. */
static const char *cell(struct arena *arena, const json_t *value)
{
    if (json_is_integer(value))
        return arena_format(arena, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    struct words items = {0};
    for (size_t i = 0; i < json_array_size(value); i++)
        words_append(arena, &items, cell(arena, json_array_get(value, i)));
    return json_is_string(value) ? json_string_value(value) : words_join(arena, items, ", ");
}

static void print_table(const json_t *members)
{
    struct table table = {"llll"};
    table_add(&table, "NAME", "ROLES", "ADDRESS", "PORTS");
    for (size_t i = 0; i < json_array_size(members); i++) {
        const json_t *member = json_array_get(members, i);
        table_add(&table, cell(&table.arena, json_object_get(member, "name")),
                  cell(&table.arena, json_object_get(member, "roles")),
                  cell(&table.arena, json_object_get(member, "address")),
                  cell(&table.arena, json_object_get(member, "ports")));
    }
    table_print(&table, stdout);
}

static bool run(struct invocation *invocation, struct error *error)
{
    json_auto_t *members = json_array();
    if (!add_members(invocation->operands.items[0], members, error))
        return false;
    if (invocation->json)
        output_json(members);
    else
        print_table(members);
    return true;
}

const struct command command_grid_ls = {
    "grid ls",
    "DIR",
    "List the hosts and users that have a folder, with their ports",
    .run = run,
};
