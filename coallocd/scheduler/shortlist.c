/*
 * The smallest cover is hard to find, so there are two attempts. The first drops servers, worst
 * first, that the rest can do without. If that leaves too many, the second builds a cover from the
 * largest holders.
 */
#include "coallocd/scheduler/shortlist.h"

#include "coallocd/scheduler/score.h"

struct candidate {
    const struct board_server *server;
    double score;
};

struct selection {
    const struct board *board;
    const struct rangeset *needed;
    ARRAY(struct candidate) candidates; /* best first */
    bool *chosen;
    size_t chosen_count;
    size_t *copies; /* of each fragment, among the chosen */
};

static int compare_candidates(const void *first, const void *second)
{
    const struct candidate *a = first, *b = second;
    int order = COMPARE(b->score, a->score);
    return order ? order : COMPARE(a->server->slot, b->server->slot);
}

static struct selection selection_new(const struct board *board, const struct rangeset *needed)
{
    struct selection selection = {board, needed, .chosen = NEW_ARRAY(bool, board->servers.count),
                                  .copies = NEW_ARRAY(size_t, board->fragments.count)};
    AUTO_FREE double *scores = score_servers(board);
    ARRAY_EACH(server, board->servers) {
        if (server->fragments.count > 0)
            ARRAY_PUSH(selection.candidates, (struct candidate){server, scores[server->slot]});
    }
    ARRAY_SORT(selection.candidates, compare_candidates);
    return selection;
}

static void selection_clear(struct selection *selection)
{
    free(selection->candidates.items);
    free(selection->chosen);
    free(selection->copies);
}

static void set_chosen(struct selection *selection, const struct board_server *server, bool chosen)
{
    if (selection->chosen[server->slot] == chosen)
        return;
    size_t change = chosen ? 1 : (size_t)-1;
    selection->chosen[server->slot] = chosen;
    selection->chosen_count += change;
    ARRAY_EACH(index, server->fragments)
        selection->copies[*index] += change;
}

/* The needed bytes that it holds and no other chosen server does. */
static uint64_t sole_bytes(const struct selection *selection, const struct board_server *server)
{
    uint64_t bytes = 0;
    ARRAY_EACH(index, server->fragments) {
        if (selection->copies[*index] == selection->chosen[server->slot])
            bytes += rangeset_bytes_within(selection->needed,
                                           selection->board->fragments.items[*index].range);
    }
    return bytes;
}

static void add_best(struct selection *selection, size_t limit)
{
    ARRAY_EACH(candidate, selection->candidates) {
        if (selection->chosen_count < limit)
            set_chosen(selection, candidate->server, true);
    }
}

static void drop_worst(struct selection *selection, size_t limit)
{
    for (size_t i = selection->candidates.count; i-- > 0 && selection->chosen_count > limit;) {
        const struct board_server *server = selection->candidates.items[i].server;
        if (sole_bytes(selection, server) == 0)
            set_chosen(selection, server, false);
    }
}

/* Returns false if nothing is left to cover. */
static bool add_largest(struct selection *selection)
{
    const struct board_server *largest = NULL;
    uint64_t largest_bytes = 0;
    ARRAY_EACH(candidate, selection->candidates) {
        const struct board_server *server = candidate->server;
        uint64_t bytes = selection->chosen[server->slot] ? 0 : sole_bytes(selection, server);
        if (bytes > largest_bytes) {
            largest = server;
            largest_bytes = bytes;
        }
    }
    if (largest)
        set_chosen(selection, largest, true);
    return largest != NULL;
}

bool *shortlist_choose(const struct board *board, const struct rangeset *needed, size_t limit)
{
    size_t size = board->servers.count * sizeof(bool);
    AUTO(selection_clear) struct selection by_score = selection_new(board, needed);
    add_best(&by_score, SIZE_MAX);
    drop_worst(&by_score, limit);
    if (by_score.chosen_count <= limit)
        return memory_copy(by_score.chosen, size);

    AUTO(selection_clear) struct selection by_size = selection_new(board, needed);
    while (add_largest(&by_size))
        continue;
    drop_worst(&by_size, limit);
    add_best(&by_size, limit);
    return memory_copy(
        by_size.chosen_count < by_score.chosen_count ? by_size.chosen : by_score.chosen, size);
}
