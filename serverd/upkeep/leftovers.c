#include "serverd/upkeep/leftovers.h"

#include "common/base/clock.h"
#include "common/dataset/vacancy.h"
#include "serverd/arrivals.h"
#include "serverd/assurance.h"
#include "serverd/custody.h"
#include "serverd/inquiry.h"
#include "serverd/upkeep/absences.h"
#include "serverd/worklist.h"

/* After this, a server that is still down is taken never to return. */
#define LONGEST_WAIT_US (MINUTE_US * 60 * 24 * 30)

static bool has_waited_enough(const struct record *record)
{
    return clock_wall_us() > record->stamp + LONGEST_WAIT_US;
}

void leftovers_nominate(struct server *server, const struct digest *key)
{
    AUTO_HELD held = {0};
    if (!versions_read(server->store, key, &held, &(struct error){0}))
        return;
    bool all_live = true;
    ARRAY_EACH(name, held.record.placement.servers)
        all_live &= text_equal(*name, server->name) || absences_is_live(server->absences, *name);
    if (all_live || has_waited_enough(&held.record))
        worklist_add(server->spare, key, held.record.name);
}

bool leftovers_check_decided(struct server *server, const struct held *held, struct error *error)
{
    if (!held->holding.pending)
        return true;
    AUTO_KEYS orphans = {0};
    if (!versions_list_pending(server->store, arrivals_oldest_us(server->arrivals), &orphans,
                               error))
        return false;
    ARRAY_EACH(key, orphans) {
        if (digest_equal(key, &held->key))
            return true;
    }
    return FAIL(error, STATUS_UNAVAILABLE, "the put of %s may still be running", held->record.name);
}

/* In order of weight: the weightiest of the servers' words decides. */
enum word { WORD_UNCOMMITTED, WORD_NONE, WORD_COMMITTED };

static enum word ask(struct server *server, const struct record *record, const Sheaf__Server *other)
{
    struct endpoint endpoint;
    struct error error;
    AUTO(holding_clear) struct holding holding = {0};
    if (!other || !other->live || !server_from_wire(&endpoint, other, &error))
        return has_waited_enough(record) ? WORD_UNCOMMITTED : WORD_NONE;
    if (!assurance_vouch(server, record, &endpoint, &(struct rangeset){0}, &holding, &error))
        return error.status == STATUS_NOT_FOUND ? WORD_UNCOMMITTED : WORD_NONE;
    return holding.pending ? WORD_UNCOMMITTED : WORD_COMMITTED;
}

/* An index that knows the version has the last word: its committer may since have lost it. */
static enum word ask_everyone(struct server *server, const struct record *record)
{
    AUTO_ARENA arena = {0};
    AUTO_SIGHTING sighting = {0};
    struct error error;
    if (inquiry_sighting(server, record_selector(&arena, record), &sighting, &error))
        return WORD_COMMITTED;
    if (error.status != STATUS_NOT_FOUND)
        return WORD_NONE;
    const Sheaf__Servers *servers = inquiry_servers(server, &arena, &error);
    if (!servers)
        return WORD_NONE;
    enum word word = WORD_UNCOMMITTED;
    ARRAY_EACH(name, record->placement.servers) {
        if (text_equal(*name, server->name))
            continue;
        enum word theirs = ask(server, record, servers_find(servers, *name));
        word = MAX(word, theirs);
    }
    return word;
}

bool leftovers_settle(struct server *server, const struct held *held, struct error *error)
{
    enum word word = ask_everyone(server, &held->record);
    if (word == WORD_NONE)
        return true;
    bool ok = word == WORD_COMMITTED ? custody_commit(server->store, &held->key, error)
                                     : custody_drop_pending(server->store, &held->key, error);
    registrar_notify(server->registrar, &held->key);
    return ok;
}
