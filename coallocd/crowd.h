/*
 * How many users' transfers each server is working for. When hundreds of them each use every
 * server, the links carry no more than before, and TCP drowns in its own losses. So on crowded
 * servers a new transfer takes only a few, and more as the crowd thins.
 */
#pragma once

#include "common/dataset/holding.h"

struct crowd;

struct crowd *crowd_new(void);
void crowd_free(struct crowd *crowd);

/* A server with this many transfers is crowded. With 0, none ever is. */
void crowd_set_limit(struct crowd *crowd, uint64_t limit);

void crowd_enter(struct crowd *crowd, const struct endpoint *server);
void crowd_leave(struct crowd *crowd, const struct endpoint *server);

bool crowd_is_thick(const struct crowd *crowd, const struct endpoint *server);

/* What one of the transfers that have entered is getting from the server, in bytes a second. */
void crowd_note_rate(struct crowd *crowd, const struct endpoint *server, double rate);

/* A server that gives less than this is trickling, next to what `reserves` give their transfers. */
double crowd_least_rate(const struct crowd *crowd, const struct holder_list *reserves);

/*
 * Which of `reserves` a transfer should take on next, or NULL if it has enough. It has
 * `serving_count` servers that work, and they cannot send what is `uncovered`.
 */
struct holder *crowd_choose(const struct crowd *crowd, const struct holder_list *reserves,
                            size_t serving_count, const struct rangeset *uncovered);
