#include "common/net/endpoint.h"

#include <stdio.h>

struct endpoint endpoint_of(const struct member *host, enum daemon_kind kind)
{
    struct endpoint endpoint = {.kind = kind, .address = member_address(host, kind)};
    TEXT_COPY(endpoint.name, host->name);
    return endpoint;
}

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
    return text_equal(a->name, b->name) && a->kind == b->kind &&
           text_equal(a->address.host, b->address.host) && a->address.port == b->address.port;
}

struct endpoint_text endpoint_format(const struct endpoint *endpoint)
{
    struct endpoint_text result;
    snprintf(result.text, sizeof result.text, "%.8s on %s (%s)", daemon_kind_names[endpoint->kind],
             endpoint->name, address_format(&endpoint->address).text);
    return result;
}

struct endpoint_list endpoint_list_copy(const struct endpoint_list *list)
{
    return (struct endpoint_list){memory_copy(list->items, list->count * sizeof *list->items),
                                  list->count, list->count};
}

enum distance { SAME_HOST, SAME_SITE, ELSEWHERE };

static enum distance distance_to(const struct member *self, const struct member *host)
{
    return host == self ? SAME_HOST : text_equal(host->site, self->site) ? SAME_SITE : ELSEWHERE;
}

struct endpoint_list endpoint_list_of(const struct config *config, enum daemon_kind kind)
{
    struct endpoint_list list = {0};
    for (enum distance distance = SAME_HOST; distance <= ELSEWHERE; distance++) {
        ARRAY_EACH(host, config->members) {
            if (member_runs(host, kind) && distance_to(config->self, host) == distance)
                ARRAY_PUSH(list, endpoint_of(host, kind));
        }
    }
    return list;
}
