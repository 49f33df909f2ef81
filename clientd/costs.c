#include "clientd/costs.h"

/* 0 if it had not happened by the download's end. */
static uint64_t time_since(const struct download_status *status, uint64_t since_us)
{
    return since_us ? status->now_us - MIN(since_us, status->now_us) : 0;
}

uint64_t costs_idle_us(const struct download_status *status, const struct supplier *server)
{
    return time_since(status, MAX(server->last_arrival_us, status->receiving_since_us));
}

struct costs costs_of(const struct download_status *status, uint64_t finished_us)
{
    struct costs costs = {
        .authentication_us =
            time_since(status, status->started_us) - time_since(status, status->authenticated_us),
        .transmission_us = time_since(status, status->receiving_since_us),
        .combination_us = finished_us - MIN(status->now_us, finished_us),
    };
    ARRAY_EACH(server, *status->servers)
        costs.idle_us += costs_idle_us(status, server);
    return costs;
}

json_t *costs_add_to_json(const struct costs *costs, json_t *object)
{
    json_object_set_new(object, "authentication_seconds", output_seconds(costs->authentication_us));
    json_object_set_new(object, "transmission_seconds", output_seconds(costs->transmission_us));
    json_object_set_new(object, "combination_seconds", output_seconds(costs->combination_us));
    json_object_set_new(object, "idle_seconds", output_seconds(costs->idle_us));
    return object;
}
