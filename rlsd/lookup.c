/* Looking up one name, anywhere in the grid. */
#include "common/dataset/name.h"
#include "rlsd/search.h"

/* How long the servers of an index that has just died may need to register with another. */
#define MOVE_PATIENCE_US SECOND_US

/* Which version is meant is always asked of the name's owner, so no cache can hide a new one. */
static Sheaf__Resolved *resolve(struct errand *errand, Sheaf__Selector *selector,
                                bool with_versions, struct error *error)
{
    struct node *node = errand->index->node;
    Sheaf__Resolve message = SHEAF__RESOLVE__INIT;
    message.selector = selector;
    message.with_versions = with_versions;
    struct question question = {.message = &message.base};
    if (!errand_survey(errand, error) ||
        !node_find_owner(node, selector->name, &question.to, error))
        return NULL;
    peers_ask(node_peers(node), &question, 1, &sheaf__resolved__descriptor, errand->arena);
    Sheaf__Resolved *resolved = question.answer;
    if (resolved && resolved->state)
        return resolved;
    node_forget_owner(node, &question.to);
    error_set(error, question.error.status == STATUS_USAGE ? STATUS_USAGE : STATUS_UNAVAILABLE,
              "%s", question.error.text);
    return NULL;
}

/* Only a ring that was sound just before we asked can show that something does not exist. */
static bool fail_unknown(struct errand *errand, const Sheaf__Selector *selector,
                         struct error *error)
{
    const char *what = arena_format(errand->arena, "%s%s%s", selector->name,
                                    *selector->id_prefix ? "@" : "", selector->id_prefix);
    const struct standing *standing = &errand->standing;
    if (errand->retries == 0 || !standing->published)
        return FAIL(error, STATUS_UNAVAILABLE, "its ring is being rebuilt");
    if (standing->doubt)
        return errand_give_up(
            errand, arena_format(errand->arena, "%s, and knows of no %s", standing->doubt, what),
            error);
    return FAIL(error, STATUS_NOT_FOUND, "there is no dataset %s", what);
}

static bool locate(struct errand *errand, struct error *error)
{
    const Sheaf__Locate *message = errand->request->message;
    Sheaf__Resolved *resolved = resolve(errand, message->selector, message->with_versions, error);
    if (!resolved)
        return false;
    if (!resolved->state->newest)
        return fail_unknown(errand, message->selector, error);

    Sheaf__Located *located = REQUEST_REPLY(errand->request, sheaf__located);
    located->record = resolved->state->newest;
    located->versions = resolved->versions;
    located->n_versions = resolved->n_versions;
    const char *silent;
    search_holders(errand, message, resolved, located, &silent);
    uint64_t asked_us = errand->deadline_us - LOOKUP_PATIENCE_US;
    if (silent && clock_now_us() < asked_us + MOVE_PATIENCE_US)
        return FAIL(error, STATUS_UNAVAILABLE, "the index on %s does not answer", silent);
    if (errand->standing.doubt)
        located->warning = arena_format(errand->arena, "%s, so there may be a newer version of %s",
                                        errand->standing.doubt, message->selector->name);
    else if (silent)
        located->warning = arena_format(
            errand->arena, "the index on %s does not answer, so its servers are left out", silent);
    return true;
}

bool lookup_on_locate(struct request *request, struct error *error)
{
    struct index *index = request->context;
    return selector_check(((const Sheaf__Locate *)request->message)->selector, error) &&
           errand_start(request, index->lookup_workers, LOOKUP_PATIENCE_US, locate);
}

/* It answers in spite of doubt, so that each side of a partition can publish. */
static bool get_name_state(struct errand *errand, struct error *error)
{
    Sheaf__Selector newest = SHEAF__SELECTOR__INIT;
    newest.name = ((const Sheaf__GetNameState *)errand->request->message)->name;
    const Sheaf__Resolved *resolved = resolve(errand, &newest, false, error);
    if (resolved)
        errand->request->reply = &resolved->state->base;
    return resolved != NULL;
}

bool lookup_on_get_name_state(struct request *request, struct error *error)
{
    struct index *index = request->context;
    return name_check(((const Sheaf__GetNameState *)request->message)->name, error) &&
           errand_start(request, index->lookup_workers, LOOKUP_PATIENCE_US, get_name_state);
}
