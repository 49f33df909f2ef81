/*
 * sheaf-rlsd as a whole, and its handlers. Every index plays three parts: it is its servers' local
 * index (site.c), it owns some names on the ring (owner.c), and it answers for the whole grid by
 * asking the others (lookup.c, directory.c and health.c).
 */
#pragma once

#include "rlsd/catalog.h"
#include "rlsd/holder_cache.h"
#include "rlsd/node.h"
#include "rlsd/roster.h"

enum {
    INDEX_PAGE_LENGTH = 1000,
};

struct index {
    char name[LABEL_SIZE];
    struct catalog *catalog;
    struct roster *roster;
    struct node *node;
    struct holder_cache *holders;
    struct halt halt;
    atomic_bool built;     /* servers have had time to register */
    atomic_bool published; /* the ring has had the whole catalog since we started */
    struct timer *rebuild_timer;
    struct upkeep *upkeep;

    /* Errands wait for other indexes, so they keep off the threads that answer other indexes. */
    struct workers *lookup_workers;
    struct workers *upkeep_workers;
};

/* site.c */
bool site_on_heartbeat(struct request *request, struct error *error);
bool site_on_register(struct request *request, struct error *error);
bool site_on_register_coallocator(struct request *request, struct error *error);
bool site_on_announce(struct request *request, struct error *error);
bool site_on_list_holders(struct request *request, struct error *error);
bool site_on_list_servers(struct request *request, struct error *error);

/* owner.c */
bool owner_on_publish(struct request *request, struct error *error);
bool owner_on_resolve(struct request *request, struct error *error);
bool owner_on_list_names(struct request *request, struct error *error);

/* lookup.c */
bool lookup_on_locate(struct request *request, struct error *error);
bool lookup_on_get_name_state(struct request *request, struct error *error);

/* health.c */
bool health_on_check(struct request *request, struct error *error);
bool health_on_describe_ring(struct request *request, struct error *error);
