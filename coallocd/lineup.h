/*
 * Which holders one transfer uses. Each has a slot, with the same number in the scheduler and in
 * the client's plan, until the transfer ends. A crowded holder waits in reserve until it is needed.
 */
#pragma once

#include "coallocd/crowd.h"
#include "coallocd/fleet.h"
#include "coallocd/forecasts.h"
#include "coallocd/scheduler/scheduler.h"
#include "proto/transfer.pb-c.h"

struct lineup;

/* What these point to must outlive the lineup. */
struct lineup_terms {
    struct scheduler *scheduler; /* is told who holds what, and who can be reached */
    struct fleet *fleet;
    struct crowd *crowd;
    struct forecasts *forecasts;
    const char *site; /* the client's */
    uint64_t bytes;   /* of the version */
    bool background;
    bool avoids_crowds;
};

struct slot {
    struct holder holder;
    struct contact *contact;
    bool lost_by_client; /* call lineup_update_reachable after changing it */

    /* The lineup never reads these. */
    bool has_orders;
    bool blamed;
    uint64_t client_round_trip_us;
};

struct lineup *lineup_new(const struct lineup_terms *terms);

/* Gives the servers back, and adds their rates to the forecasts. */
void lineup_free(struct lineup *lineup);

uint32_t lineup_count(const struct lineup *lineup);

/* It is good until the lineup next grows. */
struct slot *lineup_slot(const struct lineup *lineup, uint32_t number);

/* A slot's number, or NO_OWNER. */
uint32_t lineup_find(const struct lineup *lineup, const char *server);

/* Takes the index's latest word. Returns whether any slot is new, or holds something else now. */
bool lineup_set_holders(struct lineup *lineup, const struct holder_list *holders);

/* The scheduler knows all that is wanted. Until now the slots had to cover the whole version. */
void lineup_note_wanted(struct lineup *lineup);

/* Gives slots to the reserves that are needed, or no longer crowded. Returns whether any were. */
bool lineup_call_up_reserves(struct lineup *lineup);

void lineup_update_reachable(struct lineup *lineup, uint32_t number);

/* Tells the crowd what each server is giving, so that other transfers can judge theirs. */
void lineup_share_rates(const struct lineup *lineup);

/* Whether no slot's server is up, or some of what is wanted has none that can send it. */
bool lineup_falls_short(const struct lineup *lineup);

void lineup_describe(const struct lineup *lineup, Sheaf__Plan *plan, struct arena *arena);
