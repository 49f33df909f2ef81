#include "clientd/description.h"
#include "clientd/lookup.h"
#include "clientd/replicas/errands.h"
#include "clientd/roster.h"
#include "common/base/units.h"
#include "common/dataset/name.h"
#include "proto/replica.pb-c.h"

struct options {
    uint64_t block_size;
};

static const struct setting option_table[] = {
    {"block-size", SETTING_SIZE, offsetof(struct options, block_size),
     "The unit of hashing and assignment (default: that of the previous version, or else 1MiB)",
     .least = "1KiB", .most = "64MiB"},
    {0},
};

static void print_result(struct invocation *invocation, const struct record *record)
{
    if (invocation->json) {
        json_auto_t *document = description_to_json(record, &record->placement);
        output_json(document);
        return;
    }
    output_line("Published %s@%s in place: %s in %s", record->name, digest_short(&record->id).text,
                units_size(record->bytes).text,
                output_plural(&invocation->arena, record->files, "file"));
    description_print_fragments(&record->placement);
}

static bool run(struct invocation *invocation, struct error *error)
{
    const struct options *options = invocation->options;
    struct arena *arena = &invocation->arena;
    char *path = arena_text(arena, invocation->operands.items[0]);
    const char *name = strsep(&path, ":");
    if (!path || !*name || !*path)
        return FAIL(error, STATUS_USAGE, "write SERVER:PATH, such as store1:/data/era5");
    Sheaf__Add order = SHEAF__ADD__INIT;
    order.path = message_bytes(arena, path, strlen(path));
    order.name = (char *)invocation->operands.items[1];
    order.block_size = (uint32_t)options->block_size;

    const Sheaf__Servers *servers;
    struct endpoint server;
    if (!name_check(order.name, error) || !(servers = lookup_servers(invocation, error)) ||
        !roster_find(invocation->config, servers, name, &server, error))
        return false;
    AUTO_ERRANDS errands = {0};
    errands_add(&errands, &server, &order.base);
    struct record record;
    if (errands_run(&errands, invocation, "hashing", &sheaf__record__descriptor, error) == 0 ||
        !record_from_wire(&record, arena, errands.items[0].answer, error))
        return false;
    print_result(invocation, &record);
    return true;
}

const struct command command_add = {
    "add",        "SERVER:PATH NAME",     "Publish data that is already on a server, in place",
    option_table, sizeof(struct options), .needs_grid = true,
    .run = run,
};
