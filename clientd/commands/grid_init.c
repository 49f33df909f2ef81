#include "clientd/command.h"
#include "clientd/grid/authority.h"
#include "clientd/grid/config_text.h"
#include "clientd/output.h"
#include "common/base/file.h"
#include "common/base/log.h"

#include <strings.h>

struct options {
    const char *output;
};

static const struct setting option_table[] = {
    {"output", SETTING_PATH, offsetof(struct options, output),
     "Where to put the authority, and a folder for each host and user", .placeholder = "DIR",
     .letter = 'o'},
    {0},
};

static bool check_daemons(const struct config *inventory, struct error *error)
{
    unsigned daemons = 0;
    ARRAY_EACH(member, inventory->members)
        daemons |= member->daemons;
    if (!(daemons & 1U << DAEMON_RLSD))
        return FAIL(error, STATUS_USAGE, "%s: a grid needs a host with rlsd among its daemons",
                    inventory->path);
    for (enum daemon_kind kind = 0; kind < DAEMON_KIND_COUNT; kind++) {
        if (!(daemons & 1U << kind))
            log_warning("no host runs %s, which downloads need", daemon_kind_names[kind]);
    }
    return true;
}

/* Two sites that differ only in letter case are one site, mistyped. */
static bool check_sites(const struct config *inventory, struct error *error)
{
    ARRAY_EACH(member, inventory->members) {
        for (const struct member *other = inventory->members.items; other < member; other++) {
            if (strcasecmp(member->site, other->site) == 0 &&
                !text_equal(member->site, other->site))
                return FAIL(error, STATUS_USAGE,
                            "%s:%d: %s is at the site '%s', and %s at '%s'; spell them alike",
                            inventory->path, member->section.line_number, member->name,
                            member->site, other->name, other->site);
        }
    }
    return true;
}

/* Adds what was done to `members`. */
static bool make_folder(const struct authority *authority, const struct config *inventory,
                        const struct member *member, const char *root, json_t *members,
                        struct error *error)
{
    AUTO_ARENA arena = {0};
    const char *folder = path_resolve(&arena, root, member->name);
    AUTO_FREE char *text = config_text_new(inventory, member);
    bool issued;
    if (!file_make_folders(folder, 0755, error) ||
        !authority_equip(authority, member, folder, &issued, error) ||
        !file_save(path_resolve(&arena, folder, "sheaf.conf"), text, strlen(text), 0644, error))
        return false;
    json_array_append_new(members, json_pack("{ss so so sb}", "name", member->name, "folder",
                                             output_text(folder), "roles",
                                             output_words(role_names(&arena, member_roles(member))),
                                             "issued", issued));
    return true;
}

static void print_result(const struct config *inventory, const char *root, const json_t *members)
{
    struct table table = {"lllll"};
    ARRAY_EACH(member, inventory->members) {
        const json_t *done = json_array_get(members, (size_t)(member - inventory->members.items));
        table_add(&table, "", path_resolve(&table.arena, root, member->name),
                  words_join(&table.arena, role_names(&table.arena, member_roles(member)), ", "),
                  member->is_host ? member->address : "",
                  json_is_true(json_object_get(done, "issued")) ? "new certificate" : "");
    }
    output_line("Grid %s:", inventory->grid.name);
    table_print(&table, stdout);
    output_line("Give each host and user their folder, and keep %s/ca to yourself.", root);
    output_line("'sheaf grid up %s' starts the hosts that are on this machine.", root);
}

static bool run(struct invocation *invocation, struct error *error)
{
    const char *root = ((const struct options *)invocation->options)->output;
    if (!root)
        return FAIL(error, STATUS_USAGE, "say where the grid's folders go: -o DIR");
    struct config *inventory = config_load_inventory(invocation->operands.items[0], error);
    struct authority *authority = NULL;
    json_auto_t *members = json_array();
    bool ok = inventory && check_daemons(inventory, error) && check_sites(inventory, error) &&
              (authority = authority_open(path_resolve(&invocation->arena, root, "ca"),
                                          inventory->grid.name, error));
    for (size_t i = 0; ok && i < inventory->members.count; i++)
        ok = make_folder(authority, inventory, &inventory->members.items[i], root, members, error);
    if (ok && invocation->json) {
        json_auto_t *document =
            json_pack("{ss sO}", "name", inventory->grid.name, "members", members);
        output_json(document);
    } else if (ok) {
        print_result(inventory, root, members);
    }
    authority_free(authority);
    config_free(inventory);
    return ok;
}

const struct command command_grid_init = {
    "grid init",
    "INVENTORY",
    "Make a grid's certificates and configs, or add to them",
    option_table,
    sizeof(struct options),
    .run = run,
};
