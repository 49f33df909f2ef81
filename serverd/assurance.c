#include "serverd/assurance.h"

#include "common/base/log.h"
#include "common/net/task_call.h"
#include "proto/replica.pb-c.h"

static void narrow_to_kept(struct rangeset *ranges, const struct holding *holding)
{
    rangeset_intersect(ranges, &holding->ranges);
    rangeset_remove_all(ranges, &holding->damaged);
    /* Another cache may be thinking the same of ours. */
    rangeset_remove_all(ranges, &holding->cached);
}

bool assurance_vouch(struct server *server, const struct record *record,
                     const struct endpoint *other, const struct rangeset *ranges,
                     struct holding *hashed, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct digest key = record_key(record);
    Sheaf__Vouch order = SHEAF__VOUCH__INIT;
    order.version = digest_to_wire(&arena, &key);
    order.ranges = ranges_to_wire(&arena, ranges);
    struct task_call call = {server->service->network.tls, other, &server->halt};
    const Sheaf__Holding *answer =
        task_call(&call, &order.base, &sheaf__holding__descriptor, &arena, error);
    return answer && holding_from_wire(hashed, answer, record->bytes, error);
}

void assurance_ask(struct server *server, const struct record *record, const struct holder *holder,
                   struct rangeset *ranges)
{
    narrow_to_kept(ranges, &holder->holding);
    if (rangeset_is_empty(ranges))
        return;
    AUTO(holding_clear) struct holding hashed = {0};
    struct error error;
    if (assurance_vouch(server, record, &holder->endpoint, ranges, &hashed, &error)) {
        narrow_to_kept(ranges, &hashed);
        return;
    }
    if (error.status != STATUS_INTERRUPTED)
        log_warning("cannot have another copy of %s checked: %s", record->name, error.text);
    rangeset_clear(ranges);
}

bool assurance_covers(struct server *server, const struct sighting *sighting,
                      const struct rangeset *ranges)
{
    AUTO_RANGESET rest = rangeset_slice(ranges, RANGE_ALL);
    ARRAY_EACH(holder, sighting->holders) {
        if (!holder->live || text_equal(holder->endpoint.name, server->name))
            continue;
        AUTO_RANGESET sound = rangeset_slice(&rest, RANGE_ALL);
        assurance_ask(server, &sighting->record, holder, &sound);
        rangeset_remove_all(&rest, &sound);
    }
    return rangeset_is_empty(&rest);
}
