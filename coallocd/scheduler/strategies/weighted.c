/* `weighted` picks among a server's unfinished fragments at random, by their original sizes. */
#include "coallocd/scheduler/picker.h"
#include "coallocd/scheduler/strategy.h"

static uint32_t pick(struct picker *picker, const struct board_server *server,
                     const struct index_list *open)
{
    const struct board_fragment *fragments = picker->board->fragments.items;
    uint64_t total_bytes = 0;
    ARRAY_EACH(index, *open)
        total_bytes += range_size(fragments[*index].range);
    uint64_t drawn = random_below(&picker->random, MAX(total_bytes, 1));
    const uint32_t *index = open->items;
    for (; drawn >= range_size(fragments[*index].range); index++)
        drawn -= range_size(fragments[*index].range);
    return *index;
}

static void feed(void *state, struct board_server *server)
{
    picker_feed(state, server, pick);
}

const struct strategy strategy_weighted = {
    .name = "weighted",
    .start = picker_start,
    .stop = free,
    .feed = feed,
};
