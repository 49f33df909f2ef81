#include "serverd/cache/filler.h"

#include "common/base/log.h"
#include "common/base/units.h"
#include "serverd/arrivals.h"
#include "serverd/assurance.h"
#include "serverd/cache/cache.h"
#include "serverd/cache/counts.h"
#include "serverd/copier.h"
#include "serverd/custody.h"
#include "serverd/inquiry.h"
#include "serverd/shelf.h"
#include "serverd/sweep.h"

struct contents {
    struct key_list keys; /* each copy's `key` is an index into these */
    ARRAY(struct policy_copy) copies;
    uint64_t bytes;
};

static void contents_clear(struct contents *contents)
{
    key_list_clear(&contents->keys);
    free(contents->copies.items);
}

static bool list_contents(struct server *server, struct contents *contents, struct error *error)
{
    struct database *database = server->store->reader;
    ARRAY_RESERVE(contents->copies, 1);
    ARRAY_RESERVE(contents->keys, 1);
    database_begin(database);
    database_rows rows = DATABASE_QUERY(
        database, "SELECT key, cached_bytes, cached_at FROM versions WHERE cached_bytes > 0");
    while (database_next(database, rows)) {
        struct policy_copy copy = {contents->keys.count, database_number(rows, 1),
                                   .made_us = database_number(rows, 2)};
        ARRAY_PUSH(contents->keys, database_digest(rows, 0));
        ARRAY_PUSH(contents->copies, copy);
        contents->bytes += copy.bytes;
    }
    if (!database_end(database, error))
        return false;
    database_begin(server->cache->counts);
    ARRAY_EACH(copy, contents->copies) {
        const struct digest *key = &contents->keys.items[copy->key];
        copy->requests = counts_load(server->cache->counts, key, "").for_dataset;
        copy->pinned = shelf_is_being_read(server->store->shelf, key);
    }
    return database_end(server->cache->counts, error);
}

/* A cached copy may have become the last one. Unless other holders show otherwise, it is. */
static bool exists_elsewhere(struct server *server, const struct digest *key)
{
    AUTO_HELD held = {0};
    AUTO_SIGHTING sighting = {0};
    struct error error;
    return versions_read(server->store, key, &held, &error) &&
           inquiry_sighting(server, record_selector(&held.arena, &held.record), &sighting,
                            &error) &&
           assurance_covers(server, &sighting, &held.holding.cached);
}

/* Leaves the copies to evict at the front of the list, and says how many they are. */
static bool choose_victims(struct server *server, struct contents *contents, uint64_t excess_bytes,
                           size_t *count, struct error *error)
{
    struct policy_copy *copies = contents->copies.items;
    for (size_t safe = 0; policy_evict(copies, contents->copies.count, excess_bytes, count);) {
        while (safe < *count && exists_elsewhere(server, &contents->keys.items[copies[safe].key]))
            safe++;
        if (safe == *count)
            return true;
        copies[safe].pinned = true;
    }
    return FAIL(error, STATUS_DISK,
                "evicting all that is neither being read nor a last copy would free too little");
}

static bool evict(struct server *server, const struct digest *key, struct error *error)
{
    AUTO_HELD held = {0};
    if (!versions_read(server->store, key, &held, error) ||
        !custody_drop_cached(server->store, key, error))
        return error->status == STATUS_NOT_FOUND;
    log_info("evicted %s@%s", held.record.name, digest_short(&held.record.id).text);
    registrar_notify(server->registrar, key);
    return true;
}

static bool make_room(struct server *server, const struct digest *newcomer, uint64_t bytes,
                      struct error *error)
{
    uint64_t capacity = server->cache->capacity_bytes;
    if (bytes > capacity)
        return FAIL(error, STATUS_DISK, "it needs %s, and 'serverd.capacity' is %s",
                    units_size(bytes).text, units_size(capacity).text);
    AUTO(contents_clear) struct contents contents = {0};
    if (!store_check_open(server->store, error) || !list_contents(server, &contents, error))
        return false;
    /* The cache ends at its capacity, or sooner if the disk or the quota does. */
    capacity = MIN(capacity, contents.bytes + store_free_bytes(server->store));
    if (contents.bytes + bytes <= capacity)
        return true;
    ARRAY_EACH(copy, contents.copies)
        copy->pinned |= digest_equal(&contents.keys.items[copy->key], newcomer);
    size_t count;
    bool ok = choose_victims(server, &contents, contents.bytes + bytes - capacity, &count, error);
    for (size_t i = 0; ok && i < count; i++)
        ok = evict(server, &contents.keys.items[contents.copies.items[i].key], error);
    return ok && sweep_run(server->store, arrivals_oldest_us(server->arrivals), error);
}

static bool fill(struct server *server, const struct chore *chore, struct error *error)
{
    AUTO_HELD held = {0};
    AUTO_SIGHTING sighting = {0};
    const struct record *record = &sighting.record;
    if (!inquiry_sighting(server, chore_selector(&held.arena, chore), &sighting, error) ||
        (!versions_read(server->store, &chore->key, &held, error) &&
         error->status != STATUS_NOT_FOUND))
        return false;
    AUTO_RANGESET lacking = {0};
    rangeset_add(&lacking, RANGE(0, record->bytes));
    rangeset_remove_all(&lacking, &held.holding.ranges);
    if (rangeset_is_empty(&lacking))
        return true;
    if (!sighting_offers(&sighting, &lacking))
        return FAIL(error, STATUS_UNAVAILABLE, "some of it has no live source");
    struct copy copy = {server, record, &lacking, COPY_TO_CACHE, &server->halt};
    if (!make_room(server, &chore->key, rangeset_bytes(&lacking), error) ||
        !copier_run(&copy, error))
        return false;
    log_info("cached %s@%s", record->name, digest_short(&record->id).text);
    return true;
}

void filler_run(void *context)
{
    struct server *server = context;
    struct error error;
    for (struct chore chore; worklist_take(server->cache->wanted, &chore);) {
        if (!fill(server, &chore, &error) && error.status != STATUS_INTERRUPTED)
            log_warning("not caching %s: %s", chore.name, error.text);
    }
}
