#include "clientd/replicas/census.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "proto/replica.pb-c.h"

#define PATIENCE_US (10 * SECOND_US)

struct statement {
    struct endpoint server;
    struct announcements held;
};

void census_clear(struct census *census)
{
    ARRAY_EACH(sighting, census->versions)
        sighting_clear(sighting);
    free(census->versions.items);
    free(census->doubt);
}

static void note_doubt(struct census *census, const char *warning)
{
    if (*warning && !census->doubt)
        census->doubt = text_new("%s", warning);
}

static int compare_records(const struct record *a, const struct record *b)
{
    int order = strcmp(a->name, b->name);
    order = order ? order : COMPARE(b->stamp, a->stamp);
    return order ? order : digest_compare(&a->manifest_hash, &b->manifest_hash);
}

/* Where the version is in the list, or would be. */
static size_t position(const struct census *census, const struct record *record, bool *found)
{
    size_t low = 0;
    for (size_t high = census->versions.count; low < high;) {
        size_t middle = (low + high) / 2;
        if (compare_records(&census->versions.items[middle].record, record) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    *found = low < census->versions.count &&
             compare_records(&census->versions.items[low].record, record) == 0;
    return low;
}

/* Takes over the sighting, and keeps the list in order. */
static void insert(struct census *census, struct sighting *sighting)
{
    bool found;
    size_t at = position(census, &sighting->record, &found);
    if (found)
        return;
    ARRAY_EACH(holder, sighting->holders)
        holder->live = false; /* until it has answered */
    ARRAY_RESERVE(census->versions, census->versions.count + 1);
    struct sighting *place = census->versions.items + at;
    memmove(place + 1, place, (census->versions.count++ - at) * sizeof *place);
    *place = *sighting;
    *sighting = (struct sighting){0};
}

/* A version that the index does not have was removed, or is not yet published. */
static bool look_up(struct census *census, struct caller *index, Sheaf__Selector *selector,
                    struct error *error)
{
    AUTO_SIGHTING sighting = {0};
    if (!sighting_find(&sighting, index, selector, error))
        return error->status == STATUS_NOT_FOUND;
    insert(census, &sighting);
    return true;
}

static bool add_name(struct census *census, struct caller *index, char *name, struct error *error)
{
    AUTO_ARENA arena = {0};
    AUTO_SIGHTING newest = {0};
    Sheaf__Selector selector = SHEAF__SELECTOR__INIT;
    selector.name = name;
    Sheaf__Locate question = SHEAF__LOCATE__INIT;
    question.selector = &selector;
    question.with_versions = true;
    question.scope = SHEAF__SCOPE__SCOPE_GRID;
    const Sheaf__Located *located =
        caller_call(index, &question.base, &sheaf__located__descriptor, &arena, error);
    if (!located || !sighting_from_wire(&newest, located, error))
        return error->status == STATUS_NOT_FOUND;
    note_doubt(census, located->warning);
    insert(census, &newest);
    for (size_t i = 1; i < located->n_versions; i++) {
        struct digest id;
        if (!digest_from_wire(located->versions[i]->id, &id, error))
            return false;
        selector.id_prefix = arena_text(&arena, digest_hex(&id).text);
        if (!look_up(census, index, &selector, error))
            return false;
    }
    return true;
}

static bool walk_index(struct census *census, struct invocation *invocation, struct error *error)
{
    Sheaf__ListNames question = SHEAF__LIST_NAMES__INIT;
    for (bool more = true; more;) {
        const Sheaf__Names *page = ASK_INDEX(invocation, &question, sheaf__names, error);
        if (!page)
            return false;
        note_doubt(census, page->warning);
        for (size_t i = 0; i < page->n_names; i++) {
            question.after = page->names[i]->name;
            if (!add_name(census, invocation->index, question.after, error))
                return false;
        }
        more = page->more && page->n_names > 0;
    }
    return true;
}

bool census_ask(const struct invocation *invocation, const struct endpoint *server,
                struct announcements *held, struct arena *arena, struct error *error)
{
    AUTO_STREAM *stream = stream_dial(invocation->tls, server, invocation->halt, error);
    if (!stream)
        return false;
    stream_set_patience(stream, PATIENCE_US);
    Sheaf__ListHoldings question = SHEAF__LIST_HOLDINGS__INIT;
    do {
        const Sheaf__Holdings *page =
            stream_call(stream, &question.base, &sheaf__holdings__descriptor, arena, error);
        if (!page)
            return false;
        for (size_t i = 0; i < page->n_held; i++)
            ARRAY_PUSH(*held, page->held[i]);
        question.after = page->last;
    } while (question.after.len > 0);
    return true;
}

bool census_note(struct census *census, const struct endpoint *server,
                 const Sheaf__Announcement *item, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct record record;
    bool found;
    if (!record_from_wire(&record, &arena, item->record, error))
        return false;
    size_t at = position(census, &record, &found);
    if (!found)
        return true;
    struct sighting *sighting = &census->versions.items[at];
    struct holder *holder = sighting_add_holder(sighting, server);
    holder->live = true;
    return holding_from_wire(&holder->holding, item->holding, sighting->record.bytes, error);
}

/* The walk misses a version that a newer one with the same id hides. */
static bool add_unlisted(struct census *census, struct caller *index,
                         const struct announcements *held, struct error *error)
{
    ARRAY_EACH(item, *held) {
        AUTO_ARENA arena = {0};
        struct record record;
        bool found;
        if (!record_from_wire(&record, &arena, (*item)->record, error))
            return false;
        position(census, &record, &found);
        if (!found && !look_up(census, index, record_selector(&arena, &record), error))
            return false;
    }
    return true;
}

static bool hear(struct census *census, struct invocation *invocation, const Sheaf__Server *server,
                 struct statement *statement, struct error *error)
{
    if (!server_from_wire(&statement->server, server, error))
        return false;
    if (census_ask(invocation, &statement->server, &statement->held, &invocation->arena, error))
        return add_unlisted(census, invocation->index, &statement->held, error);
    statement->held.count = 0;
    if (error->status == STATUS_INTERRUPTED)
        return false;
    log_warning("counting %s as down: %s", server->name, error->text);
    return true;
}

bool census_take(struct census *census, struct invocation *invocation,
                 const Sheaf__Servers *servers, struct error *error)
{
    AUTO_FREE struct statement *statements = NEW_ARRAY(struct statement, servers->n_servers);
    bool ok = walk_index(census, invocation, error);
    for (size_t i = 0; ok && i < servers->n_servers; i++)
        ok = !servers->servers[i]->live ||
             hear(census, invocation, servers->servers[i], &statements[i], error);
    for (size_t i = 0; i < servers->n_servers; i++) {
        ARRAY_EACH(item, statements[i].held)
            ok = ok && census_note(census, &statements[i].server, *item, error);
        free(statements[i].held.items);
    }
    return ok;
}
