/* `round-robin` has each server go through its own unfinished fragments in turn. */
#include "coallocd/scheduler/picker.h"
#include "coallocd/scheduler/strategy.h"

struct rota {
    struct picker picker;
    ARRAY(uint64_t) positions; /* by slot: where the fragment that it last had ends */
};

static uint32_t pick(struct picker *picker, const struct board_server *server,
                     const struct index_list *open)
{
    struct rota *self = (struct rota *)picker;
    while (self->positions.count <= server->slot)
        ARRAY_PUSH(self->positions, 0);
    uint64_t *position = &self->positions.items[server->slot];
    const struct board_fragment *fragments = picker->board->fragments.items;
    size_t next = 0;
    while (next < open->count && fragments[open->items[next]].range.begin < *position)
        next++;
    uint32_t index = open->items[next < open->count ? next : 0];
    *position = fragments[index].range.end;
    return index;
}

static void feed(void *state, struct board_server *server)
{
    picker_feed(state, server, pick);
}

static void *start(struct board *board)
{
    struct rota *self = NEW(struct rota);
    self->picker = picker_make(board);
    return self;
}

static void stop(void *state)
{
    struct rota *self = state;
    free(self->positions.items);
    free(self);
}

const struct strategy strategy_round_robin = {
    .name = "round-robin",
    .start = start,
    .stop = stop,
    .feed = feed,
};
