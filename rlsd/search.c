#include "rlsd/search.h"

#include "common/dataset/holding.h"

struct lead {
    const Sheaf__Whereabouts *place;
    bool asked;
    const Sheaf__Holders *answer;
};

struct search {
    struct errand *errand;
    const Sheaf__Record *record;
    struct {
        struct lead *items;
        size_t count;
    } leads;
    const char *site; /* to which it is confined for now, or NULL */
};

static int newest_first(const void *a, const void *b)
{
    return COMPARE(((const struct lead *)b)->place->stamp, ((const struct lead *)a)->place->stamp);
}

static bool is_in_scope(const struct search *search, const struct lead *lead)
{
    struct words sites = {(const char **)lead->place->sites, lead->place->n_sites};
    return !search->site || words_contain(sites, search->site);
}

/* Asks the indexes in scope that are in the ring, or those that are missing from it. */
static void follow_leads(struct search *search, bool in_ring)
{
    struct index *index = search->errand->index;
    struct arena *arena = search->errand->arena;
    AUTO_FREE struct question *questions = NEW_ARRAY(struct question, search->leads.count);
    struct lead **asked = ARENA_NEW(arena, struct lead *, search->leads.count);
    size_t count = 0;
    ARRAY_EACH(lead, search->leads) {
        bool present;
        const struct ring_member *member =
            standing_find(&search->errand->standing, lead->place->index, &present);
        if (lead->asked || !member || present != in_ring || !is_in_scope(search, lead))
            continue;
        lead->asked = true;
        lead->answer = holder_cache_find(index->holders, lead->place, clock_now_us(), arena);
        if (lead->answer)
            continue;
        Sheaf__ListLocalHolders *message = MESSAGE_NEW(arena, sheaf__list_local_holders);
        message->key = lead->place->key;
        asked[count] = lead;
        questions[count++] = (struct question){*member, &message->base};
    }
    peers_ask(node_peers(index->node), questions, count, &sheaf__holders__descriptor, arena);
    for (size_t i = 0; i < count; i++) {
        asked[i]->answer = questions[i].answer;
        if (asked[i]->answer && !text_equal(asked[i]->place->index, index->name))
            holder_cache_add(index->holders, asked[i]->place, asked[i]->answer, clock_now_us());
    }
}

/* A server that has moved is known to two indexes. The one that hears from it is right. */
static void add_holder(Sheaf__Located *located, Sheaf__Holder *holder)
{
    for (size_t i = 0; i < located->n_holders; i++) {
        if (!text_equal(located->holders[i]->server->name, holder->server->name))
            continue;
        if (holder->server->live && !located->holders[i]->server->live)
            located->holders[i] = holder;
        return;
    }
    MESSAGE_ADD(located, holders, holder);
}

static bool offers_all(const Sheaf__Located *located, uint64_t bytes)
{
    AUTO_RANGESET offered = {0};
    bool any = false;
    for (size_t i = 0; i < located->n_holders; i++) {
        AUTO(holding_clear) struct holding holding = {0};
        if (!located->holders[i]->server->live ||
            !holding_from_wire(&holding, located->holders[i]->holding, bytes, &(struct error){0}))
            continue;
        AUTO_RANGESET offer = holding_offer(&holding);
        rangeset_add_all(&offered, &offer);
        any = true;
    }
    return any && rangeset_bytes(&offered) == bytes;
}

/* Returns whether the holders now known can send the whole version. */
static bool gather(struct search *search, bool in_ring, Sheaf__Located *located)
{
    follow_leads(search, in_ring);
    size_t room = 0;
    ARRAY_EACH(lead, search->leads)
        room += lead->answer ? lead->answer->n_holders : 0;
    MESSAGE_RESERVE(search->errand->arena, located, holders, room);
    located->n_holders = 0;
    ARRAY_EACH(lead, search->leads) {
        for (size_t i = 0; lead->answer && i < lead->answer->n_holders; i++) {
            Sheaf__Holder *holder = lead->answer->holders[i];
            if (holder->server && (!search->site || text_equal(holder->server->site, search->site)))
                add_holder(located, holder);
        }
    }
    return offers_all(located, search->record->bytes);
}

static int by_server(const void *a, const void *b)
{
    return strcmp((*(Sheaf__Holder *const *)a)->server->name,
                  (*(Sheaf__Holder *const *)b)->server->name);
}

void search_holders(struct errand *errand, const Sheaf__Locate *locate,
                    const Sheaf__Resolved *resolved, Sheaf__Located *located, const char **silent)
{
    struct search search = {errand, resolved->state->newest};
    search.leads.items = ARENA_NEW(errand->arena, struct lead, resolved->n_places);
    for (size_t i = 0; i < resolved->n_places; i++)
        search.leads.items[search.leads.count++] = (struct lead){resolved->places[i]};
    ARRAY_SORT(search.leads, newest_first);

    if (*locate->site && locate->scope != SHEAF__SCOPE__SCOPE_GRID)
        search.site = locate->site;
    bool whole = gather(&search, true, located);
    if (!whole && search.site && locate->scope != SHEAF__SCOPE__SCOPE_SITE) {
        search.site = NULL;
        whole = gather(&search, true, located);
    }
    /* An index that has left the ring is seldom there, and may keep us waiting. */
    whole = whole || gather(&search, false, located);
    memory_sort(located->holders, located->n_holders, sizeof(Sheaf__Holder *), by_server);

    *silent = NULL;
    ARRAY_EACH(lead, search.leads) {
        if (!whole && !lead->answer && is_in_scope(&search, lead))
            *silent = lead->place->index;
    }
}
