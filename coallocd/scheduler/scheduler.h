/*
 * One transfer's decisions, without I/O: events and the time go in, and orders for servers come
 * out.
 *
 * The strategy chooses who sends what. The scheduler does what every strategy needs: it probes
 * servers, keeps to --max-servers, takes work back from servers that fail, and has a disputed block
 * sent whole by one server.
 */
#pragma once

#include "coallocd/scheduler/strategy.h"

struct scheduler;

struct scheduler *scheduler_new(const struct strategy *strategy, const struct board_terms *terms);
void scheduler_free(struct scheduler *scheduler);

/* Before the first scheduler_decide, each in rising order: fragments' ends, and what is wanted. */
void scheduler_add_cut(struct scheduler *scheduler, struct cut cut);
void scheduler_want(struct scheduler *scheduler, struct range piece);

/* Returns the server's slot, counting from 0. It starts unreachable, holding nothing. */
uint32_t scheduler_add_server(struct scheduler *scheduler);
void scheduler_set_offer(struct scheduler *scheduler, uint32_t slot, const struct rangeset *offer);
void scheduler_set_reachable(struct scheduler *scheduler, uint32_t slot, bool reachable);
void scheduler_set_latency(struct scheduler *scheduler, uint32_t slot, uint64_t latency_us);
void scheduler_set_forecast(struct scheduler *scheduler, uint32_t slot, double rate);
void scheduler_set_idleness(struct scheduler *scheduler, uint32_t slot, double cpu, double disk);

/* What the client reports. */
void scheduler_arrived(struct scheduler *scheduler, uint32_t slot, struct range range,
                       uint64_t now_us);
void scheduler_bad(struct scheduler *scheduler, uint32_t slot, struct range range, uint64_t now_us);
void scheduler_disputed(struct scheduler *scheduler, struct range block);
void scheduler_settled(struct scheduler *scheduler, struct range block);

struct decision {
    const struct order *items; /* valid until the scheduler is next used */
    size_t count;
    uint64_t next_us; /* when to decide again, if no event comes first */
};

struct decision scheduler_decide(struct scheduler *scheduler, uint64_t now_us);

const struct board *scheduler_board(const struct scheduler *scheduler);

/* What is missing or in dispute. The caller clears the set. */
struct rangeset scheduler_needed(const struct scheduler *scheduler);
