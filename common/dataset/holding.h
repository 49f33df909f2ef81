/* What a server has of one version, and who that server is. */
#pragma once

#include "common/base/rangeset.h"
#include "common/net/endpoint.h"
#include "proto/dataset.pb-c.h"

struct holding {
    struct rangeset ranges;
    struct rangeset damaged; /* part of `ranges` */
    struct rangeset cached;  /* part of `ranges` */
    bool pending;
    bool in_place;
    uint64_t revision; /* of the placement that the server goes by */
};

void holding_clear(struct holding *holding);

/* What it can send. The caller clears the set. */
struct rangeset holding_offer(const struct holding *holding);

/* Whether it can send all of a range; and whether that also counts as a copy. */
bool holding_offers(const struct holding *holding, struct range range);
bool holding_keeps(const struct holding *holding, struct range range);

Sheaf__Holding *holding_to_wire(struct arena *arena, const struct holding *holding);

/* Replaces `holding`, which must be valid or zeroed. `bytes` is the version's size. */
bool holding_from_wire(struct holding *holding, const Sheaf__Holding *wire, uint64_t bytes,
                       struct error *error);

struct holder {
    struct endpoint endpoint;
    char site[LABEL_SIZE];
    bool live;
    struct holding holding;
};

struct holder_list {
    struct holder *items;
    size_t count;
    size_t capacity;
};

void holder_list_clear(struct holder_list *holders);
#define AUTO_HOLDERS AUTO(holder_list_clear) struct holder_list

/* Replaces `holders`, which must be valid or zeroed. */
bool holder_list_from_wire(struct holder_list *holders, Sheaf__Holder *const *wire, size_t count,
                           uint64_t bytes, struct error *error);
Sheaf__Holder *holder_to_wire(struct arena *arena, const struct holder *holder);

bool server_from_wire(struct endpoint *endpoint, const Sheaf__Server *wire, struct error *error);
Sheaf__Server *server_to_wire(struct arena *arena, const struct endpoint *endpoint);

Sheaf__Ranges *ranges_to_wire(struct arena *arena, const struct rangeset *set);

/* Adds to the set. An absent message has no ranges. */
bool ranges_from_wire(struct rangeset *set, const Sheaf__Ranges *wire, uint64_t bytes,
                      struct error *error);

/* Sorted ranges travel as steps: a gap, then a size. `position` is the end of the range before. */
void steps_encode(uint64_t steps[2], struct range range, uint64_t *position);
bool steps_decode(const uint64_t steps[2], uint64_t bytes, uint64_t *position, struct range *range,
                  struct error *error);
