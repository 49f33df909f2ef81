/* This index as a node of the ring: the core, driven by the loop, and shared with other threads. */
#pragma once

#include "common/base/thread.h"
#include "common/net/service.h"
#include "rlsd/membership.h"
#include "rlsd/peers.h"

struct node;

/* These are for the loop's thread. The routes answer the questions that the node asks itself. */
struct node *node_new(const struct service *service, const struct route *routes,
                      void *route_context, struct error *error);
void node_reload(struct node *node);
bool node_take_message(struct node *node, struct request *request, struct error *error);

/* Leaves the ring. From then on, whatever waits for the node fails. */
void node_stop(struct node *node);
void node_free(struct node *node);

/* The rest are for any thread, but the loop's must not call those that wait. */
struct peers *node_peers(const struct node *node);

/* Hold the mutex to use the ring or the store. */
pthread_mutex_t *node_mutex(struct node *node);
const struct ring *node_ring(const struct node *node);
struct ring_store *node_store(const struct node *node);

/* For the censuses: the catalog is built, and all of it was published to this membership. */
void node_set_built(struct node *node);
void node_set_published(struct node *node, uint64_t fingerprint);

/* Waits for a census whose fingerprint is not this one, and returns the latest fingerprint. */
uint64_t node_await_change(struct node *node, uint64_t fingerprint, uint64_t deadline_us);

/* From the latest census, or, if `fresh`, from one that begins now. */
bool node_standing(struct node *node, bool fresh, uint64_t deadline_us, struct standing *standing,
                   struct arena *arena, struct error *error);

/* Asks the route cache, then the ring. Forget an owner that turns out to be wrong. */
bool node_find_owner(struct node *node, const char *name, struct ring_member *owner,
                     struct error *error);
void node_forget_owner(struct node *node, const struct ring_member *owner);
