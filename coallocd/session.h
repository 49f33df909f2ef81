/* A client's connection to the co-allocator: one transfer, from finding its holders to its end. */
#pragma once

#include "coallocd/complaints.h"
#include "coallocd/fleet.h"
#include "common/net/uplink.h"

/* The parts of sheaf-coallocd; the context of its accepted links. */
struct coallocator {
    const struct service *service;
    struct uplink *index;
    struct enrolment *enrolment;
    struct fleet *fleet;
    struct crowd *crowd;
    struct forecasts *forecasts;
    struct complaints complaints;
    struct session *sessions;
    uint64_t opened_counts[2]; /* transfers since the start: users', then background ones */
    uint64_t declined_count;   /* those that could not be planned */
};

bool session_on_open(struct request *request, struct error *error);
bool session_on_want(struct request *request, struct error *error);
bool session_on_report(struct request *request, struct error *error);
void session_on_closed(void *context, struct link *link, const struct error *error);

void sessions_contact_changed(void *context, const struct contact *contact);
size_t sessions_count(const struct coallocator *coallocator);

/* A running transfer. What it points to is good until the loop's next turn. */
struct session_view {
    const char *client;
    uint64_t began_us;
    const struct steering_terms *terms;
    const struct steering *steering;
};

struct session_views {
    struct session_view *items; /* oldest first */
    size_t count;
};

struct session_views sessions_view(const struct coallocator *coallocator, struct arena *arena);
