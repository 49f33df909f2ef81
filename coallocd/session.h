/* A client's connection to the co-allocator: one transfer, from finding its holders to its end. */
#pragma once

#include "coallocd/fleet.h"
#include "common/net/uplink.h"

/* The parts of sheaf-coallocd; the context of its accepted links. */
struct coallocator {
    const struct service *service;
    struct uplink *index;
    bool index_failing;
    struct fleet *fleet;
    struct forecasts *forecasts;
    struct session *sessions;
};

bool session_on_open(struct request *request, struct error *error);
bool session_on_want(struct request *request, struct error *error);
bool session_on_report(struct request *request, struct error *error);
void session_on_closed(void *context, struct link *link, const struct error *error);

void sessions_contact_changed(void *context, const struct contact *contact);
size_t sessions_count(const struct coallocator *coallocator);
