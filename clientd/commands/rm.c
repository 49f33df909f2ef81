#include "clientd/lookup.h"
#include "clientd/output.h"
#include "clientd/replicas/errands.h"
#include "common/base/log.h"
#include "common/dataset/name.h"
#include "common/dataset/record.h"
#include "proto/link.pb-c.h"
#include "proto/replica.pb-c.h"

static void print_result(const struct invocation *invocation, const struct record *record,
                         bool one_id, bool others_stay)
{
    if (invocation->json) {
        json_auto_t *document = json_pack("{ss ss?}", "name", record->name, "id",
                                          one_id ? digest_hex(&record->id).text : NULL);
        output_json(document);
    } else if (one_id) {
        output_line("Removed %s@%s", record->name, digest_short(&record->id).text);
    } else if (others_stay) {
        output_line("Removed your versions of %s", record->name);
    } else {
        output_line("Removed every version of %s", record->name);
    }
}

/* Every live server gets the tombstone, so that it outlasts the holders and the indexes alike. */
static bool spread(struct invocation *invocation, Sheaf__Tombstone *tombstone, struct error *error)
{
    Sheaf__Remove order = SHEAF__REMOVE__INIT;
    order.tombstone = tombstone;
    AUTO_ERRANDS errands = {0};
    const Sheaf__Servers *servers = lookup_servers(invocation, error);
    if (!servers || !errands_add_all(&errands, servers, &order.base, error))
        return false;
    return errands_run(&errands, invocation, "removing", &sheaf__done__descriptor, error) > 0 ||
           FAIL_WITHIN(error, "no server confirmed the removal");
}

/* A name has several owners if it was taken again while its versions were out of sight. */
static bool find_owners(struct invocation *invocation, const struct record *record,
                        struct words *owners, struct error *error)
{
    const Sheaf__NameState *state = lookup_name(invocation, record->name, error);
    for (size_t i = 0; state && i < state->n_owners; i++) {
        if (!words_contain(*owners, state->owners[i]))
            words_append(&invocation->arena, owners, state->owners[i]);
    }
    return state != NULL;
}

/* Only the versions that the index can see are ended, so its doubts are passed on. */
static bool find_version(struct invocation *invocation, Sheaf__Selector *selector,
                         struct record *record, struct error *error)
{
    const Sheaf__Located *located = lookup_version(invocation, selector, false, error);
    return located && record_from_wire(record, &invocation->arena, located->record, error);
}

static bool run(struct invocation *invocation, struct error *error)
{
    struct arena *arena = &invocation->arena;
    struct identity self = tls_identity(invocation->tls);
    struct record *record = ARENA_NEW(arena, struct record, 1);
    Sheaf__Selector *selector = selector_parse(arena, invocation->operands.items[0], error);
    if (!selector || !find_version(invocation, selector, record, error))
        return false;
    bool one_id = *selector->id_prefix;
    bool is_admin = self.roles & ROLE_ADMIN;
    struct words owners = {0};
    words_append(arena, &owners, record->owner);
    if (((is_admin || !one_id) && !find_owners(invocation, record, &owners, error)) ||
        !name_check_right(record->name,
                          words_contain(owners, self.name) ? self.name : record->owner, &self,
                          error))
        return false;

    Sheaf__Tombstone tombstone = SHEAF__TOMBSTONE__INIT;
    tombstone.name = selector->name;
    tombstone.stamp = record->stamp;
    if (one_id)
        tombstone.id = digest_to_wire(arena, &record->id);
    ARRAY_EACH(owner, owners) {
        tombstone.owner = (char *)*owner;
        if (!is_admin && !text_equal(*owner, self.name))
            log_warning("the versions of %s that belong to %s stay", record->name, *owner);
        else if (!spread(invocation, &tombstone, error))
            return false;
    }
    print_result(invocation, record, one_id, !is_admin && owners.count > 1);
    return true;
}

const struct command command_rm = {
    "rm", "NAME[@ID]", "Remove a dataset, or one of its versions", .needs_grid = true, .run = run,
};
