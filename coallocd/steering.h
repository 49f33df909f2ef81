/* Connects one transfer's scheduler with the world: holders and reports in, orders to servers out.
 */
#pragma once

#include "coallocd/fleet.h"
#include "coallocd/scheduler/strategy.h"
#include "common/dataset/holding.h"
#include "common/dataset/record.h"
#include "proto/transfer.pb-c.h"

struct steering;

struct steering_terms {
    struct loop *loop;
    struct fleet *fleet;
    const struct link *client;
    uint64_t transfer;
    const struct record *record; /* borrowed */
    const struct strategy *strategy;
};

struct steering *steering_new(const struct steering_terms *terms);

/* Tells the servers that the transfer is over. */
void steering_free(struct steering *steering);

/* Takes the index's latest word. Returns whether the client's plan is now out of date. */
bool steering_set_holders(struct steering *steering, const struct holder_list *holders);

/* Puts the holders in a plan, in the order of their slots. */
void steering_describe(const struct steering *steering, Sheaf__Plan *plan, struct arena *arena);

bool steering_want(struct steering *steering, const Sheaf__Want *want, struct error *error);
bool steering_report(struct steering *steering, const Sheaf__Report *report, struct error *error);
void steering_contact_changed(struct steering *steering, const struct contact *contact);
