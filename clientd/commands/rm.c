#include "clientd/output.h"
#include "clientd/replicas/errands.h"
#include "common/dataset/name.h"
#include "common/dataset/sighting.h"
#include "proto/link.pb-c.h"
#include "proto/replica.pb-c.h"

static void print_result(const struct invocation *invocation, const struct record *record,
                         bool one_id)
{
    if (invocation->json) {
        json_auto_t *document = json_pack("{ss ss?}", "name", record->name, "id",
                                          one_id ? digest_hex(&record->id).text : NULL);
        output_json(document);
    } else if (one_id) {
        output_line("Removed %s@%s", record->name, digest_short(&record->id).text);
    } else {
        output_line("Removed every version of %s", record->name);
    }
}

/* Every live server gets the tombstone, so that it outlasts the holders and the indexes alike. */
static bool run(struct invocation *invocation, struct error *error)
{
    struct arena *arena = &invocation->arena;
    struct identity self = tls_identity(invocation->tls);
    AUTO_SIGHTING sighting = {0};
    const struct record *record = &sighting.record;
    Sheaf__Selector *selector = selector_parse(arena, invocation->operands.items[0], error);
    if (!selector || !sighting_find(&sighting, invocation->index, selector, error) ||
        !name_check_right(record->name, record->owner, &self, error))
        return false;

    Sheaf__Tombstone tombstone = SHEAF__TOMBSTONE__INIT;
    tombstone.name = selector->name;
    tombstone.stamp = record->stamp;
    if (*selector->id_prefix)
        tombstone.id = digest_to_wire(arena, &record->id);
    Sheaf__Remove order = SHEAF__REMOVE__INIT;
    order.tombstone = &tombstone;
    AUTO_ERRANDS errands = {0};
    const Sheaf__Servers *servers = errands_list_servers(invocation, error);
    if (!servers || !errands_add_all(&errands, servers, &order.base, error))
        return false;
    if (errands_run(&errands, invocation, "removing", &sheaf__done__descriptor, error) == 0)
        return FAIL_WITHIN(error, "no server confirmed the removal");
    print_result(invocation, record, tombstone.id.len > 0);
    return true;
}

const struct command command_rm = {
    "rm", "NAME[@ID]", "Remove a dataset, or one of its versions", .needs_grid = true, .run = run,
};
