#include "rlsd/directory.h"

#include "rlsd/ring_wire.h"

/* One for each node of the standing, in its order. The caller frees them. */
static struct question *address_all(const struct errand *errand, const ProtobufCMessage *message)
{
    const struct ring_census *census = &errand->standing.census;
    struct question *questions = NEW_ARRAY(struct question, census->count);
    for (size_t i = 0; i < census->count; i++)
        questions[i] = (struct question){census->items[i].member, message};
    return questions;
}

static bool ask_all(struct errand *errand, struct question *questions,
                    const ProtobufCMessageDescriptor *answer_type, struct error *error)
{
    size_t count = errand->standing.census.count;
    peers_ask(node_peers(errand->index->node), questions, count, answer_type, errand->arena);
    for (size_t i = 0; i < count; i++) {
        if (!questions[i].answer)
            return FAIL(error, STATUS_UNAVAILABLE, "%s", questions[i].error.text);
    }
    return true;
}

static int by_name(const void *a, const void *b)
{
    return strcmp((*(Sheaf__Summary *const *)a)->name, (*(Sheaf__Summary *const *)b)->name);
}

/* The page must end where the first part that has more ends, or it would skip that part's next. */
static void merge_names(Sheaf__Names *page, const struct question *questions, size_t count,
                        struct arena *arena)
{
    const char *horizon = NULL;
    size_t room = 0;
    for (size_t i = 0; i < count; i++) {
        const Sheaf__Names *part = questions[i].answer;
        const char *last =
            part->more && part->n_names ? part->names[part->n_names - 1]->name : NULL;
        if (last && (!horizon || strcmp(last, horizon) < 0))
            horizon = last;
        room += part->n_names;
    }
    MESSAGE_RESERVE(arena, page, names, room);
    for (size_t i = 0; i < count; i++) {
        const Sheaf__Names *part = questions[i].answer;
        for (size_t k = 0; k < part->n_names; k++) {
            if (!horizon || strcmp(part->names[k]->name, horizon) <= 0)
                MESSAGE_ADD(page, names, part->names[k]);
        }
    }
    memory_sort(page->names, page->n_names, sizeof(Sheaf__Summary *), by_name);
    page->more = horizon || page->n_names > INDEX_PAGE_LENGTH;
    page->n_names = MIN(page->n_names, INDEX_PAGE_LENGTH);
}

/* Each node confirms its gap, so the parts cover the whole ring. */
static bool list_names(struct errand *errand, struct error *error)
{
    if (!errand_survey(errand, error))
        return false;
    const struct standing *standing = &errand->standing;
    size_t count = standing->census.count;
    AUTO_FREE struct ring_id *ids = ring_census_ids(&standing->census);
    AUTO_FREE struct question *questions = address_all(errand, NULL);
    for (size_t i = 0; i < count; i++) {
        struct ring_arc gap = ring_gap(ids, count, i);
        Sheaf__ListOwnedNames *message = MESSAGE_NEW(errand->arena, sheaf__list_owned_names);
        message->list = (Sheaf__ListNames *)errand->request->message;
        message->arc = ring_arc_to_wire(errand->arena, gap);
        message->limit = (uint32_t)(INDEX_PAGE_LENGTH * ring_arc_share(gap) * 1.25) + 8;
        questions[i].message = &message->base;
    }
    if (!ask_all(errand, questions, &sheaf__names__descriptor, error))
        return false;
    Sheaf__Names *page = REQUEST_REPLY(errand->request, sheaf__names);
    merge_names(page, questions, count, errand->arena);
    if (standing->doubt)
        page->warning = arena_format(errand->arena, "%s, so names may be missing", standing->doubt);
    return true;
}

bool directory_on_list_names(struct request *request, struct error *error)
{
    struct index *index = request->context;
    return errand_start(request, index->lookup_workers, LOOKUP_PATIENCE_US, list_names);
}

static int by_name_live_first(const void *left, const void *right)
{
    const Sheaf__Server *a = *(Sheaf__Server *const *)left, *b = *(Sheaf__Server *const *)right;
    int order = strcmp(a->name, b->name);
    return order ? order : COMPARE(b->live, a->live);
}

/* One that has moved is known to two indexes. Returns how many are left. */
static size_t drop_repeats(Sheaf__Server **servers, size_t count)
{
    memory_sort(servers, count, sizeof(Sheaf__Server *), by_name_live_first);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (kept == 0 || !text_equal(servers[kept - 1]->name, servers[i]->name))
            servers[kept++] = servers[i];
    }
    return kept;
}

bool directory_gather_servers(struct errand *errand, Sheaf__Servers *all, struct error *error)
{
    size_t count = errand->standing.census.count;
    AUTO_FREE struct question *questions =
        address_all(errand, MESSAGE_NEW(errand->arena, sheaf__list_local_servers));
    if (!ask_all(errand, questions, &sheaf__servers__descriptor, error))
        return false;
    size_t room = 0;
    for (size_t i = 0; i < count; i++) {
        const Sheaf__Servers *part = questions[i].answer;
        room += MAX(part->n_servers, part->n_coallocators);
    }
    MESSAGE_RESERVE(errand->arena, all, servers, room);
    MESSAGE_RESERVE(errand->arena, all, coallocators, room);
    for (size_t i = 0; i < count; i++) {
        const Sheaf__Servers *part = questions[i].answer;
        for (size_t k = 0; k < part->n_servers; k++)
            MESSAGE_ADD(all, servers, part->servers[k]);
        for (size_t k = 0; k < part->n_coallocators; k++)
            MESSAGE_ADD(all, coallocators, part->coallocators[k]);
    }
    all->n_servers = drop_repeats(all->servers, all->n_servers);
    all->n_coallocators = drop_repeats(all->coallocators, all->n_coallocators);
    return true;
}

static bool list_servers(struct errand *errand, struct error *error)
{
    return errand_survey(errand, error) &&
           directory_gather_servers(errand, REQUEST_REPLY(errand->request, sheaf__servers), error);
}

bool directory_on_list_servers(struct request *request, struct error *error)
{
    struct index *index = request->context;
    return errand_start(request, index->lookup_workers, LOOKUP_PATIENCE_US, list_servers);
}
