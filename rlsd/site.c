/* The local index: servers and co-allocators register here, and other indexes ask about them. */
#include "common/base/log.h"
#include "common/dataset/holding.h"
#include "common/dataset/record.h"
#include "rlsd/errand.h"
#include "rlsd/publish.h"

/* Servers wait five seconds. */
#define ANNOUNCE_PATIENCE_US (4500 * MILLISECOND_US)

bool site_on_heartbeat(struct request *request, struct error *error)
{
    struct index *index = request->context;
    const Sheaf__Heartbeat *heartbeat = request->message;
    return roster_heartbeat(index->roster, request->caller.name, request->link,
                            heartbeat->free_bytes) ||
           FAIL(error, STATUS_UNAVAILABLE, "the index took %s to have moved, and has forgotten it",
                request->caller.name);
}

bool site_on_register(struct request *request, struct error *error)
{
    struct index *index = request->context;
    const Sheaf__Server *server = ((const Sheaf__Register *)request->message)->server;
    struct endpoint endpoint;
    if (!server_from_wire(&endpoint, server, error))
        return false;
    if (!text_equal(server->name, request->caller.name))
        return FAIL(error, STATUS_DENIED, "the certificate of %s cannot register the server %s",
                    request->caller.name, server->name);
    if (*server->site && !text_is_label(server->site))
        return FAIL(error, STATUS_OTHER, "malformed message: a server's site");
    log_info("%s is registering", endpoint_format(&endpoint).text);
    roster_set_registering(index->roster, server->name, true);
    return catalog_register(index->catalog, server, error);
}

bool site_on_register_coallocator(struct request *request, struct error *error)
{
    struct index *index = request->context;
    const Sheaf__RegisterCoallocator *message = request->message;
    if (!server_from_wire(&(struct endpoint){0}, message->coallocator, error))
        return false;
    if (!text_equal(message->coallocator->name, request->caller.name))
        return FAIL(error, STATUS_DENIED,
                    "the certificate of %s cannot register the co-allocator %s",
                    request->caller.name, message->coallocator->name);
    roster_add_coallocator(index->roster, message->coallocator, request->link);
    return true;
}

static bool contains(const struct committed_keys *keys, const struct digest *key)
{
    ARRAY_EACH(each, *keys) {
        if (digest_equal(each, key))
            return true;
    }
    return false;
}

static void reply_announced(struct request *request, const struct committed_keys *committed)
{
    const Sheaf__Announce *announce = request->message;
    Sheaf__Announced *answer = REQUEST_REPLY(request, sheaf__announced);
    MESSAGE_RESERVE(&request->arena, answer, committed, announce->n_held);
    for (size_t i = 0; i < announce->n_held; i++) {
        struct record record;
        if (!announce->held[i]->holding->pending ||
            !record_from_wire(&record, &request->arena, announce->held[i]->record,
                              &(struct error){0}))
            continue;
        struct digest key = record_key(&record);
        if (contains(committed, &key))
            MESSAGE_ADD(answer, committed, digest_to_wire(&request->arena, &key));
    }
}

struct publishing {
    struct errand errand; /* first, so that an attempt can find the rest */
    struct entry_list entries;
    struct committed_keys committed;
};

static bool publish(struct errand *errand, struct error *error)
{
    struct publishing *job = (struct publishing *)errand;
    return publish_entries(errand->index, &job->entries, &job->committed, error);
}

/*
 * Only the publishing is tried again. The server may give up on this call and tell us something
 * newer, which a second change to the catalog would undo.
 */
static bool announce(struct errand *errand, struct error *error)
{
    struct index *index = errand->index;
    const char *server = errand->request->caller.name;
    const Sheaf__Announce *message = errand->request->message;
    struct publishing job = {*errand};
    bool ok =
        catalog_announce(index->catalog, server, message, &job.entries, errand->arena, error) &&
        errand_run(&job.errand, publish, error);
    if (ok)
        reply_announced(errand->request, &job.committed);
    if (ok && message->complete)
        roster_set_registering(index->roster, server, false);
    entry_list_clear(&job.entries);
    free(job.committed.items);
    return ok;
}

bool site_on_announce(struct request *request, struct error *error)
{
    struct index *index = request->context;
    return errand_start_once(request, index->upkeep_workers, ANNOUNCE_PATIENCE_US, announce);
}

bool site_on_list_holders(struct request *request, struct error *error)
{
    struct index *index = request->context;
    Sheaf__Holders *list = REQUEST_REPLY(request, sheaf__holders);
    struct digest key;
    if (!digest_from_wire(((const Sheaf__ListLocalHolders *)request->message)->key, &key, error) ||
        !catalog_list_holders(index->catalog, &key, list, &request->arena, error))
        return false;
    for (size_t i = 0; i < list->n_holders; i++)
        roster_describe(index->roster, list->holders[i]->server);
    return true;
}

bool site_on_list_servers(struct request *request, struct error *error)
{
    struct index *index = request->context;
    Sheaf__Servers *list = REQUEST_REPLY(request, sheaf__servers);
    if (!catalog_list_servers(index->catalog, list, &request->arena, error))
        return false;
    for (size_t i = 0; i < list->n_servers; i++)
        roster_describe(index->roster, list->servers[i]);
    roster_list_coallocators(index->roster, list, &request->arena);
    return true;
}
