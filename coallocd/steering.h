/*
 * Connects one transfer's scheduler with the world: wants and reports in, orders to servers out.
 * Its lineup decides which servers those are.
 */
#pragma once

#include "coallocd/crowd.h"
#include "coallocd/fleet.h"
#include "coallocd/forecasts.h"
#include "coallocd/scheduler/strategy.h"
#include "common/dataset/holding.h"
#include "common/dataset/record.h"
#include "proto/transfer.pb-c.h"

struct steering;

struct steering_terms {
    struct loop *loop;
    struct fleet *fleet;
    struct crowd *crowd;
    struct forecasts *forecasts;
    const struct link *client;
    char site[LABEL_SIZE]; /* the client's */
    uint64_t transfer;
    bool background;
    const struct record *record; /* borrowed */
    const struct strategy *strategy;
    struct board_terms board; /* the fields that follow from the record are filled in */
    loop_fn *on_setback;      /* the holders may have begun to fall short */
    loop_fn *on_new_slots;    /* the client's plan is out of date */
    void *context;
};

struct steering *steering_new(const struct steering_terms *terms,
                              const struct holder_list *holders);

/* Tells the servers that the transfer is over, and learns their rates from it. */
void steering_free(struct steering *steering);

/* Takes the index's latest word. Returns whether the client's plan is now out of date. */
bool steering_set_holders(struct steering *steering, const struct holder_list *holders);

/* Puts the holders in a plan, in the order of their slots. */
void steering_describe(const struct steering *steering, Sheaf__Plan *plan, struct arena *arena);

/* For those who watch: how the transfer stands, and who is in a slot of its board. */
const struct board *steering_board(const struct steering *steering);
const struct holder *steering_holder(const struct steering *steering, uint32_t slot);

/* Whether no server is up, or some of what is wanted has none that can send it. */
bool steering_falls_short(const struct steering *steering);

bool steering_want(struct steering *steering, const Sheaf__Want *want, struct error *error);
bool steering_report(struct steering *steering, const Sheaf__Report *report, struct error *error);
void steering_contact_changed(struct steering *steering, const struct contact *contact);
