/*
 * Keeps the co-allocator linked to an index, the nearest that works, and listed there, which is how
 * servers that copy from each other find it. It belongs to the loop's thread.
 */
#pragma once

#include "common/net/service.h"
#include "common/net/uplink.h"

struct enrolment;

/* Keeps `*index` pointing to the uplink in use, which it owns. Calls on one that it leaves fail. */
struct enrolment *enrolment_new(const struct service *service, struct uplink **index,
                                struct error *error);
void enrolment_free(struct enrolment *enrolment);
void enrolment_reload(struct enrolment *enrolment);
