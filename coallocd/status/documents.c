#include "coallocd/status/documents.h"

#include "coallocd/status/lookout.h"
#include "coallocd/steering.h"
#include "common/base/arguments.h"
#include "common/base/clock.h"

#include <jansson.h>

enum { TRANSFERS_SHOWN = 20, DATASETS_PER_PAGE = 25 };

/* Control characters show as \xNN, as they do in a terminal. */
static json_t *text(const char *foreign)
{
    AUTO_FREE char *printable = text_printable(foreign);
    return json_string(printable);
}

static json_t *count(uint64_t number)
{
    return json_integer((json_int_t)MIN(number, INT64_MAX));
}

/* The browser's clock may differ from ours, so it is told ages. */
static json_t *age(uint64_t then_us)
{
    return then_us ? json_real(clock_seconds(clock_now_us() - then_us)) : json_null();
}

static json_t *problem(const struct error *error)
{
    return *error->text ? text(error->text) : json_null();
}

static json_t *describe_share(const struct steering *steering, const struct board_server *server)
{
    const struct meter *meter = &server->meter;
    bool sending = server->up && meter->busy && meter_has_rate(meter);
    return json_pack("{ss sb so sf}", "name",
                     steering_holder(steering, server->slot)->endpoint.name, "up", server->up,
                     "bytes", count(meter->total_bytes), "rate",
                     sending ? meter_rate(meter, 0, clock_now_us()) : 0);
}

static json_t *describe_transfer(const struct session_view *view)
{
    const struct steering_terms *terms = view->terms;
    const struct board *board = steering_board(view->steering);
    json_t *shares = json_array();
    ARRAY_EACH(server, board->servers)
        json_array_append_new(shares, describe_share(view->steering, server));
    uint64_t wanted_bytes = rangeset_bytes(&board->wanted);
    return json_pack("{so ss ss sb so so so sb so}", "name", text(terms->record->name), "client",
                     view->client, "strategy", terms->strategy->name, "background",
                     terms->background, "seconds", age(view->began_us), "bytes",
                     count(wanted_bytes), "done_bytes",
                     count(wanted_bytes - rangeset_bytes(&board->missing)), "stalled",
                     steering_falls_short(view->steering), "servers", shares);
}

static json_t *describe_server(const Sheaf__Server *server, const struct complaints *complaints)
{
    struct address address = {.port = (uint16_t)server->port};
    TEXT_COPY(address.host, server->host);
    return json_pack("{so so so sb so so}", "name", text(server->name), "site", text(server->site),
                     "address", text(address_format(&address).text), "live", server->live,
                     "free_bytes", count(server->free_bytes), "bad_blocks",
                     count(complaints_about(complaints, server->name).bad_blocks));
}

/* The part of the status that only the loop's thread may read. */
struct snapshot {
    const struct coallocator *coallocator;
    const Sheaf__Servers *servers;
    json_t *document;
};

static void take_snapshot(void *context)
{
    struct snapshot *snapshot = context;
    const struct coallocator *coallocator = snapshot->coallocator;
    const struct config *config = coallocator->service->config;
    AUTO_ARENA arena = {0};
    struct session_views views = sessions_view(coallocator, &arena);
    json_t *transfers = json_array(), *servers = json_array();
    for (size_t i = 0; i < MIN(views.count, TRANSFERS_SHOWN); i++)
        json_array_append_new(transfers, describe_transfer(&views.items[i]));
    for (size_t i = 0; i < snapshot->servers->n_servers; i++)
        json_array_append_new(
            servers, describe_server(snapshot->servers->servers[i], &coallocator->complaints));
    snapshot->document = json_pack(
        "{ss ss ss so so so so}", "grid", config->grid.name, "host", config->self->name, "version",
        SHEAF_VERSION, "index_problem",
        uplink_link(coallocator->index) ? json_null() : problem(uplink_error(coallocator->index)),
        "servers", servers, "transfers", transfers, "transfer_count", count(views.count));
}

static json_t *describe_ring(const Sheaf__RingView *ring)
{
    json_t *nodes = json_array(), *missing = json_array();
    for (size_t i = 0; i < ring->n_nodes; i++) {
        const Sheaf__RingView__Node *node = ring->nodes[i];
        json_array_append_new(nodes, json_pack("{so so so so?}", "name", text(node->name),
                                               "address", text(node->address), "keys",
                                               count(node->keys), "share", json_real(node->share)));
    }
    for (size_t i = 0; i < ring->n_missing; i++)
        json_array_append_new(missing, text(ring->missing[i]));
    return json_pack("{so so}", "nodes", nodes, "missing", missing);
}

static json_t *describe_totals(struct dataset_totals totals)
{
    json_t *states = json_object();
    for (size_t state = 0; state < HEALTH_STATE_COUNT; state++)
        json_object_set_new(states, health_state_names[state], count(totals.counts[state]));
    return json_pack("{so so so}", "states", states, "bytes", count(totals.bytes), "checked_age",
                     age(totals.checked_us));
}

static json_t *describe_watch(struct watch *watch)
{
    struct watch_state state = watch_state(watch);
    return json_pack("{so so}", "age", age(state.succeeded_us), "problem", problem(&state.problem));
}

static bool send_document(struct http_exchange *exchange, json_t *document)
{
    json_dumpf(document, exchange->body, JSON_COMPACT | JSON_REAL_PRECISION(6));
    json_decref(document);
    return true;
}

bool documents_on_status(struct http_exchange *exchange, struct error *error)
{
    struct lookout *lookout = exchange->context;
    /* Ages come first, so that they never make older data look fresh. */
    json_auto_t *watches = json_pack("{so so}", "hosts", describe_watch(lookout->host_watch),
                                     "datasets", describe_watch(lookout->dataset_watch));
    struct snapshot snapshot = {lookout->coallocator,
                                hosts_servers(lookout->hosts, &exchange->arena)};
    if (!monitor_visit_loop(lookout->monitor, take_snapshot, &snapshot, error))
        return false;
    json_t *document = snapshot.document;
    json_object_set(document, "freshness", watches);
    json_object_set_new(document, "ring",
                        describe_ring(hosts_ring(lookout->hosts, &exchange->arena)));
    json_object_set_new(document, "datasets", describe_totals(datasets_totals(lookout->datasets)));
    return send_document(exchange, document);
}

static json_t *describe_dataset(const struct dataset_row *row)
{
    const struct health *health = &row->health;
    json_t *servers = json_array();
    ARRAY_EACH(server, health->servers)
        json_array_append_new(servers,
                              json_pack("{ss ss}", "name", server->name, "state", server->state));
    return json_pack("{so so so ss so ss? so so so}", "name", text(row->name), "bytes",
                     count(row->bytes), "files", count(row->files), "state",
                     health_state_names[health->state], "versions", count(health->version_count),
                     "older_id", health->is_older ? digest_short(&health->id).text : NULL, "copies",
                     count(health->copies), "wanted_copies", count(health->wanted_copies),
                     "servers", servers);
}

static bool read_query(struct http_exchange *exchange, struct dataset_query *query,
                       struct error *error)
{
    struct choice {
        unsigned states;
        uint64_t page;
    } choice = {(1U << HEALTH_STATE_COUNT) - 1, 1};
    static const struct setting table[] = {
        {"state", SETTING_CHOICES, offsetof(struct choice, states), .choices = health_state_names},
        {"page", SETTING_COUNT, offsetof(struct choice, page), .least = "1", .most = "100000000"},
        {0},
    };
    struct setting_target target = {table, &choice, &exchange->arena};
    for (const struct setting *setting = table; setting->name; setting++) {
        const char *value = http_parameter(exchange, setting->name);
        if (*value && !setting_assign(&target, setting, value, error))
            return FAIL_WITHIN(error, "%s", setting->name);
    }
    *query = (struct dataset_query){http_parameter(exchange, "search"), choice.states,
                                    (choice.page - 1) * DATASETS_PER_PAGE, DATASETS_PER_PAGE};
    return true;
}

bool documents_on_datasets(struct http_exchange *exchange, struct error *error)
{
    struct lookout *lookout = exchange->context;
    struct dataset_query query;
    if (!read_query(exchange, &query, error))
        return false;
    struct dataset_page page = datasets_find(lookout->datasets, &query, &exchange->arena);
    json_t *rows = json_array();
    ARRAY_EACH(row, page)
        json_array_append_new(rows, describe_dataset(row));
    return send_document(exchange, json_pack("{so si so}", "matches", count(page.match_count),
                                             "per_page", DATASETS_PER_PAGE, "datasets", rows));
}
