#include "clientd/command.h"
#include "clientd/grid/config_text.h"
#include "clientd/grid/credentials.h"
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

/* A certificate works until it is revoked, whatever the inventory has said since. */
static void mention_lost_roles(struct credentials *credentials, unsigned roles)
{
    bool is_user = roles && !(roles & ROLES_DAEMON);
    unsigned implied = is_user ? (roles - 1) & ~(unsigned)ROLES_DAEMON : 0;
    unsigned lost = credentials_roles_in_force(credentials) & ~(roles | implied);
    struct arena *arena = &credentials->arena;
    if (lost)
        log_warning("%s can still act as %s, with an earlier certificate, until 'sheaf ca revoke "
                    "%s%s --grid %s'",
                    credentials->name, words_join(arena, role_names(arena, lost), ", "),
                    credentials->name, roles ? " --superseded" : "", credentials->authority->root);
}

static void mention_leavers(const struct authority *authority, const struct config *inventory)
{
    AUTO_ARENA arena = {0};
    struct words names = authority_names(authority, &arena);
    ARRAY_EACH(name, names) {
        AUTO_CREDENTIALS credentials = {0};
        if (!config_find(inventory, *name) &&
            credentials_open(&credentials, authority, *name, &(struct error){0}))
            mention_lost_roles(&credentials, 0);
    }
}

/* What is right already is left byte for byte. Adds what was done to `members`. */
static bool make_folder(const struct authority *authority, const struct config *inventory,
                        const struct member *member, json_t *members, struct error *error)
{
    AUTO_CREDENTIALS credentials = {0};
    if (!credentials_open(&credentials, authority, member->name, error))
        return false;
    struct arena *arena = &credentials.arena;
    const char *folder = credentials.folder;
    AUTO_FREE char *text = config_text_new(inventory, member);
    bool revoked = credentials_are_revoked(&credentials);
    bool issue = !revoked && !credentials_are_current(&credentials, member);
    if (!file_make_folders(folder, 0755, error) || !authority_hand_out(authority, folder, error) ||
        (issue && !credentials_issue(&credentials, member,
                                     !credentials_have_sound_key(&credentials), 0, error)) ||
        !file_save(path_resolve(arena, folder, "sheaf.conf"), text, strlen(text), 0644, error))
        return false;
    mention_lost_roles(&credentials, member_roles(member));
    json_array_append_new(members, json_pack("{ss so so sb sb}", "name", member->name, "folder",
                                             output_text(folder), "roles",
                                             output_words(role_names(arena, member_roles(member))),
                                             "issued", issue, "revoked", revoked));
    return true;
}

static const char *remark_on(const json_t *done)
{
    if (json_is_true(json_object_get(done, "revoked")))
        return "revoked, until 'sheaf ca issue'";
    return json_is_true(json_object_get(done, "issued")) ? "new certificate" : "";
}

static void print_result(const struct config *inventory, const char *root, const json_t *members)
{
    struct table table = {"lllll"};
    ARRAY_EACH(member, inventory->members) {
        const json_t *done = json_array_get(members, (size_t)(member - inventory->members.items));
        table_add(&table, "", path_resolve(&table.arena, root, member->name),
                  words_join(&table.arena, role_names(&table.arena, member_roles(member)), ", "),
                  member->is_host ? member->address : "", remark_on(done));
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
              (authority = authority_open(root, inventory->grid.name, error));
    for (size_t i = 0; ok && i < inventory->members.count; i++)
        ok = make_folder(authority, inventory, &inventory->members.items[i], members, error);
    if (ok)
        mention_leavers(authority, inventory);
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
