#include "clientd/description.h"
#include "clientd/lookup.h"
#include "clientd/replicas/move.h"
#include "clientd/roster.h"
#include "common/base/units.h"
#include "common/dataset/name.h"

#define AT(field) offsetof(struct rearrangement_wish, field)

static const struct setting option_table[] = {
    {"copies", SETTING_COUNT, AT(copies),
     "Keep this many copies of all the data from now on, more than before or fewer", .least = "1",
     .most = "4096"},
    {"to", SETTING_LABEL, AT(to), "Keep one more whole copy, on this server",
     .placeholder = "SERVER"},
    {0},
};

static void print_result(const struct invocation *invocation, const struct record *record,
                         uint64_t copied_bytes)
{
    if (invocation->json) {
        json_auto_t *document = description_to_json(record, &record->placement);
        json_object_set_new(document, "copied_bytes", output_count(copied_bytes));
        output_json(document);
        return;
    }
    output_line("%s@%s has %u %s; copied %s", record->name, digest_short(&record->id).text,
                record->copies, record->copies == 1 ? "copy" : "copies",
                units_size(copied_bytes).text);
    description_print_fragments(&record->placement);
}

static bool run(struct invocation *invocation, struct error *error)
{
    const struct rearrangement_wish *wish = invocation->options;
    if (!wish->copies == !wish->to)
        return FAIL(error, STATUS_USAGE, "give either --copies N or --to SERVER");
    AUTO_SIGHTING sighting = {0};
    struct identity self = tls_identity(invocation->tls);
    Sheaf__Selector *selector =
        selector_parse(&invocation->arena, invocation->operands.items[0], error);
    const Sheaf__Servers *servers;
    uint64_t copied_bytes = 0;
    if (!selector || !sighting_find(&sighting, invocation->index, selector, error) ||
        !name_check_right(selector->name, sighting.record.owner, &self, error) ||
        !(servers = lookup_servers(invocation, error)) ||
        (wish->to &&
         !roster_find(invocation->config, servers, wish->to, &(struct endpoint){0}, error)) ||
        !move_run(invocation, servers, &sighting, *wish, &copied_bytes, error))
        return false;
    print_result(invocation, &sighting.record, copied_bytes);
    return true;
}

const struct command command_replicate = {
    "replicate",
    "NAME[@ID]",
    "Change how many copies a dataset has, or add one",
    option_table,
    sizeof(struct rearrangement_wish),
    .needs_grid = true,
    .run = run,
};
