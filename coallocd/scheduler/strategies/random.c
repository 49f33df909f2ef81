/*
 * `random` draws among all unfinished fragments until it gets one that the server can send. The
 * other draws wait in a list, which every server looks through before it draws.
 */
#include "coallocd/scheduler/picker.h"
#include "coallocd/scheduler/strategy.h"

/* Draws that find the list this long are forgotten. */
enum { WAITING_LIMIT = 1024 };

struct lottery {
    struct picker picker;
    struct index_list drawable; /* every unfinished fragment, and some that have since finished */
    struct index_list waiting;
};

static bool is_finished(const struct board *board, uint32_t index)
{
    return !rangeset_touches(&board->missing, board->fragments.items[index].range);
}

static int compare_indexes(const void *a, const void *b)
{
    return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

static bool is_among(const struct index_list *open, uint32_t index)
{
    return bsearch(&index, open->items, open->count, sizeof index, compare_indexes) != NULL;
}

/* Takes out the oldest entry that is open, if there is one, and drops the finished ones. */
static bool take_waiting(struct lottery *self, const struct index_list *open, uint32_t *taken)
{
    bool found = false;
    size_t kept = 0;
    ARRAY_EACH(index, self->waiting) {
        if (!found && is_among(open, *index)) {
            *taken = *index;
            found = true;
        } else if (found || !is_finished(self->picker.board, *index)) {
            self->waiting.items[kept++] = *index;
        }
    }
    self->waiting.count = kept;
    return found;
}

static uint32_t draw(struct lottery *self)
{
    struct index_list *drawable = &self->drawable;
    for (;;) {
        uint32_t *index = &drawable->items[random_below(&self->picker.random, drawable->count)];
        if (!is_finished(self->picker.board, *index))
            return *index;
        *index = drawable->items[--drawable->count];
    }
}

static uint32_t pick(struct picker *picker, const struct board_server *server,
                     const struct index_list *open)
{
    struct lottery *self = (struct lottery *)picker;
    uint32_t index;
    if (take_waiting(self, open, &index))
        return index;
    while (!is_among(open, index = draw(self))) {
        if (self->waiting.count < WAITING_LIMIT)
            ARRAY_PUSH(self->waiting, index);
    }
    return index;
}

static void feed(void *state, struct board_server *server)
{
    picker_feed(state, server, pick);
}

static void replan(void *state)
{
    struct lottery *self = state;
    self->waiting.count = 0;
    self->drawable.count = 0;
    for (uint32_t index = 0; index < self->picker.board->fragments.count; index++)
        ARRAY_PUSH(self->drawable, index);
}

static void *start(struct board *board)
{
    struct lottery *self = NEW(struct lottery);
    self->picker = picker_make(board);
    return self;
}

static void stop(void *state)
{
    struct lottery *self = state;
    free(self->drawable.items);
    free(self->waiting.items);
    free(self);
}

const struct strategy strategy_random = {
    .name = "random",
    .start = start,
    .stop = stop,
    .replan = replan,
    .feed = feed,
};
