#include "common/dataset/holding.h"

#include "common/net/message.h"

void steps_encode(uint64_t steps[2], struct range range, uint64_t *position)
{
    steps[0] = range.begin - *position;
    steps[1] = range_size(range);
    *position = range.end;
}

bool steps_decode(const uint64_t steps[2], uint64_t bytes, uint64_t *position, struct range *range,
                  struct error *error)
{
    uint64_t room = bytes - *position;
    if (steps[0] > room || steps[1] > room - steps[0] || steps[1] == 0)
        return FAIL(error, STATUS_OTHER, "malformed message: a range is empty or outside the data");
    *range = RANGE(*position + steps[0], *position + steps[0] + steps[1]);
    *position = range->end;
    return true;
}

Sheaf__Ranges *ranges_to_wire(struct arena *arena, const struct rangeset *set)
{
    Sheaf__Ranges *wire = MESSAGE_NEW(arena, sheaf__ranges);
    MESSAGE_RESERVE(arena, wire, steps, 2 * set->ranges.count);
    uint64_t position = 0;
    ARRAY_EACH(range, set->ranges) {
        steps_encode(wire->steps + wire->n_steps, *range, &position);
        wire->n_steps += 2;
    }
    return wire;
}

bool ranges_from_wire(struct rangeset *set, const Sheaf__Ranges *wire, uint64_t bytes,
                      struct error *error)
{
    uint64_t position = 0;
    for (size_t i = 0; wire && i + 1 < wire->n_steps; i += 2) {
        struct range range;
        if (!steps_decode(wire->steps + i, bytes, &position, &range, error))
            return false;
        rangeset_add(set, range);
    }
    return true;
}

void holding_clear(struct holding *holding)
{
    rangeset_clear(&holding->ranges);
    rangeset_clear(&holding->damaged);
    rangeset_clear(&holding->cached);
}

struct rangeset holding_offer(const struct holding *holding)
{
    struct rangeset offer = rangeset_slice(&holding->ranges, RANGE_ALL);
    rangeset_remove_all(&offer, &holding->damaged);
    return offer;
}

bool holding_offers(const struct holding *holding, struct range range)
{
    return rangeset_covers(&holding->ranges, range) && !rangeset_touches(&holding->damaged, range);
}

bool holding_keeps(const struct holding *holding, struct range range)
{
    return holding_offers(holding, range) && !rangeset_touches(&holding->cached, range);
}

Sheaf__Holding *holding_to_wire(struct arena *arena, const struct holding *holding)
{
    Sheaf__Holding *wire = MESSAGE_NEW(arena, sheaf__holding);
    wire->ranges = ranges_to_wire(arena, &holding->ranges);
    wire->damaged = ranges_to_wire(arena, &holding->damaged);
    wire->cached = ranges_to_wire(arena, &holding->cached);
    wire->pending = holding->pending;
    wire->in_place = holding->in_place;
    wire->revision = holding->revision;
    return wire;
}

bool holding_from_wire(struct holding *holding, const Sheaf__Holding *wire, uint64_t bytes,
                       struct error *error)
{
    holding_clear(holding);
    if (!wire)
        return FAIL(error, STATUS_OTHER, "malformed message: a holding is missing");
    holding->pending = wire->pending;
    holding->in_place = wire->in_place;
    holding->revision = wire->revision;
    return ranges_from_wire(&holding->ranges, wire->ranges, bytes, error) &&
           ranges_from_wire(&holding->damaged, wire->damaged, bytes, error) &&
           ranges_from_wire(&holding->cached, wire->cached, bytes, error);
}

bool server_from_wire(struct endpoint *endpoint, const Sheaf__Server *wire, struct error *error)
{
    if (!wire || !text_is_label(wire->name) || !address_host_is_valid(wire->host) ||
        wire->port == 0 || wire->port > UINT16_MAX)
        return FAIL(error, STATUS_OTHER, "malformed message: a server's name or address");
    *endpoint = (struct endpoint){.kind = DAEMON_SERVERD, .address.port = (uint16_t)wire->port};
    TEXT_COPY(endpoint->name, wire->name);
    TEXT_COPY(endpoint->address.host, wire->host);
    return true;
}

Sheaf__Server *server_to_wire(struct arena *arena, const struct endpoint *endpoint)
{
    Sheaf__Server *wire = MESSAGE_NEW(arena, sheaf__server);
    wire->name = arena_text(arena, endpoint->name);
    wire->host = arena_text(arena, endpoint->address.host);
    wire->port = endpoint->address.port;
    return wire;
}

void holder_list_clear(struct holder_list *holders)
{
    ARRAY_EACH(holder, *holders)
        holding_clear(&holder->holding);
    free(holders->items);
    *holders = (struct holder_list){0};
}

bool holder_list_from_wire(struct holder_list *holders, Sheaf__Holder *const *wire, size_t count,
                           uint64_t bytes, struct error *error)
{
    holder_list_clear(holders);
    for (size_t i = 0; i < count; i++) {
        ARRAY_PUSH(*holders, (struct holder){0});
        struct holder *holder = &holders->items[i];
        if (!server_from_wire(&holder->endpoint, wire[i]->server, error) ||
            !holding_from_wire(&holder->holding, wire[i]->holding, bytes, error))
            return false;
        TEXT_COPY(holder->site, wire[i]->server->site);
        holder->live = wire[i]->server->live;
    }
    return true;
}

Sheaf__Holder *holder_to_wire(struct arena *arena, const struct holder *holder)
{
    Sheaf__Holder *wire = MESSAGE_NEW(arena, sheaf__holder);
    wire->server = server_to_wire(arena, &holder->endpoint);
    wire->server->site = arena_text(arena, holder->site);
    wire->server->live = holder->live;
    wire->holding = holding_to_wire(arena, &holder->holding);
    return wire;
}
