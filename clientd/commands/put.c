#include "clientd/command.h"
#include "clientd/description.h"
#include "clientd/lookup.h"
#include "clientd/publish/publication.h"
#include "clientd/publish/siting.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/units.h"
#include "common/dataset/name.h"
#include "common/dataset/scan.h"

struct options {
    struct siting_wishes wishes;
    uint64_t block_size;
};

#define AT(field) offsetof(struct options, field)

static const struct setting option_table[] = {
    {"servers", SETTING_LIST, AT(wishes.servers),
     "Put a whole copy on each; with --copies, on that many of them"},
    {"copies", SETTING_COUNT, AT(wishes.copies),
     "How many whole copies (default: where the previous version is, or else 2)", .least = "1",
     .most = "4096"},
    {"fragment", SETTING_REPEATED, AT(wishes.fragments),
     "Put the next SIZE of the data on these servers; repeat it, ending with the SIZE 'rest'",
     .placeholder = "SIZE:A,B"},
    {"cross", SETTING_COUNT, AT(wishes.cross_losses),
     "Use cross storage, on --servers or on all, so that any P of them may be lost", .least = "1",
     .placeholder = "P"},
    {"metasum", SETTING_COUNT, AT(wishes.metasum),
     "The units in each group of cross storage (default: its blocks)", .least = "1",
     .most = "1000000", .placeholder = "M"},
    {"block-size", SETTING_SIZE, AT(block_size), "The unit of hashing and assignment",
     .fallback = "1MiB", .least = "1KiB", .most = "64MiB"},
    {0},
};

/* Gives the record its owner and stamp, and finds the previous version. */
static bool claim_name(struct invocation *invocation, struct record *record, struct siting *siting,
                       struct error *error)
{
    struct arena *arena = &invocation->arena;
    struct identity self = tls_identity(invocation->tls);
    const Sheaf__NameState *state = lookup_name(invocation, record->name, error);
    if (!state || !name_check_right(record->name, state->owner, &self, error))
        return false;
    record->owner = arena_text(arena, *state->owner ? state->owner : self.name);
    record->stamp = MAX(clock_wall_us(), state->newest_stamp + 1);
    if (!state->newest)
        return true;
    struct record *previous = ARENA_NEW(arena, struct record, 1);
    siting->previous = previous;
    return record_from_wire(previous, arena, state->newest, error);
}

static bool plan(const struct siting *siting, struct publication *publication, struct error *error)
{
    struct arena *arena = publication->arena;
    struct record *record = publication->record;
    if (!siting_place(siting, publication->manifest, record, arena, error))
        return false;
    struct endpoint_list *servers = &publication->servers;
    servers->count = 0;
    servers->items = ARENA_NEW(arena, struct endpoint, record->placement.servers.count);
    ARRAY_EACH(name, record->placement.servers) {
        if (!server_from_wire(&servers->items[servers->count++],
                              servers_find(siting->servers, *name), error))
            return false;
    }
    return true;
}

/* Where we chose the servers, one that proves full is replaced. */
static bool publish(struct invocation *invocation, struct publication *publication,
                    struct error *error)
{
    const struct options *options = invocation->options;
    struct record *record = publication->record;
    struct siting siting = {invocation->config, .name = record->name, .wishes = options->wishes};
    if (!claim_name(invocation, record, &siting, error) ||
        !(siting.servers = lookup_servers(invocation, error)) || !plan(&siting, publication, error))
        return false;
    while (!publication_run(publication, error)) {
        if (publication->full.count == siting.full.count || !siting_has_choice(&siting))
            return false;
        siting.full = publication->full;
        record->stamp++; /* a server may still have the last try as pending */
        if (!plan(&siting, publication, &(struct error){0}))
            return FAIL_WITHIN(error, "too few servers have room");
        log_warning("trying elsewhere: %s", error->text);
    }
    return true;
}

static void print_result(struct invocation *invocation, const struct publication *publication,
                         uint64_t duration_us)
{
    const struct record *record = publication->record;
    if (invocation->json) {
        json_auto_t *document = description_to_json(record, &record->placement);
        json_object_set_new(document, "sent_bytes", output_count(publication->sent_bytes));
        json_object_set_new(document, "seconds", output_seconds(duration_us));
        output_json(document);
        return;
    }
    output_line(
        "Published %s@%s: %s in %s; sent %s in %s", record->name, digest_short(&record->id).text,
        units_size(record->bytes).text, output_plural(&invocation->arena, record->files, "file"),
        units_size(publication->sent_bytes).text, units_duration(clock_seconds(duration_us)).text);
    description_print_fragments(&record->placement);
}

static bool run(struct invocation *invocation, struct error *error)
{
    const struct options *options = invocation->options;
    uint64_t start_us = clock_now_us();
    struct record record = {.name = invocation->operands.items[1]};
    if (!name_check(record.name, error))
        return false;
    AUTO(tree_close) struct tree tree = tree_open(invocation->operands.items[0]);
    uint32_t block_size = (uint32_t)options->block_size;
    struct publication publication = {
        invocation->tls, invocation->halt,
        &tree,           scan_entries(&tree, block_size, invocation->halt, error),
        &record,         .arena = &invocation->arena};
    bool ok = publication.manifest && publish(invocation, &publication, error);
    if (ok)
        print_result(invocation, &publication, clock_now_us() - start_us);
    manifest_free(publication.manifest);
    return ok;
}

const struct command command_put = {
    "put",
    "PATH NAME",
    "Publish a file or a tree",
    option_table,
    sizeof(struct options),
    .needs_grid = true,
    .run = run,
};
