/*
 * For strategies that pick a fragment whenever a server has room for a block. The server gets an
 * unassigned block of that fragment, or else one that another server is already sending.
 */
#pragma once

#include "coallocd/scheduler/board.h"
#include "common/base/random.h"

/* A strategy's state, or the first member of it. */
struct picker {
    struct board *board;
    struct random random;
};

/*
 * Returns one of `open`: the server's fragments, in order, that have a block for it. Never empty.
 */
typedef uint32_t picker_rule_fn(struct picker *picker, const struct board_server *server,
                                const struct index_list *open);

struct picker picker_make(struct board *board);

/* A strategy's `start`, if it needs no more state than this. free() stops it. */
void *picker_start(struct board *board);

/* Fills the server's window. */
void picker_feed(struct picker *picker, struct board_server *server, picker_rule_fn *rule);

typedef double picker_merit_fn(const struct board *board, const struct board_fragment *fragment);

/* For rules: the fragment of most merit, with ties broken at random. */
uint32_t picker_best(struct picker *picker, const struct index_list *open, picker_merit_fn *merit);
