/*
 * The state of one transfer: what is missing, who holds it, and who has been asked for it. The
 * scheduler keeps it true; a strategy reads its fields, and moves with board_assign and
 * board_revoke.
 */
#pragma once

#include "coallocd/scheduler/meter.h"
#include "common/base/rangeset.h"
#include "common/transfer/tuning.h"

struct index_list {
    uint32_t *items;
    size_t count;
    size_t capacity;
};

/* A run of the data with one set of holders. */
struct board_fragment {
    struct range range;
    struct index_list holders; /* servers that are up, in order; there may be none */
};

enum { STRIKE_LIMIT = 13 };

struct board_server {
    uint32_t slot;
    bool up;
    struct rangeset held;        /* what it offers, less what it has sent wrong */
    struct index_list fragments; /* that it holds, in order; none while it is down */
    struct range_list queue;     /* assigned to it and not yet arrived from it, in sending order */
    struct rangeset doubled;     /* bytes that another server was given after this one had them */
    uint64_t low_water_bytes;    /* set by the strategy: a shorter queue is fed at once */
    struct meter meter;
    uint64_t latency_us;  /* from an order to the report of its first byte */
    double forecast_rate; /* from past transfers to the client's site; 0 if there are none */
    double cpu_idle;      /* these two from 0 to 1 */
    double disk_idle;
    uint64_t strikes; /* reports of wrong or unreadable data, less one for every two blocks since */
    uint64_t last_bad_us;
    uint64_t bytes_at_last_bad;
};

struct order {
    uint32_t slot;
    struct range range;
    bool revoke;
};

/* A fragment as it was published. */
struct cut {
    uint64_t end;
    uint32_t owner; /* the slot of its first server, or NO_OWNER if that holds nothing now */
};

#define NO_OWNER UINT32_MAX

/* What is fixed for the whole transfer. */
struct board_terms {
    struct tuning tuning;
    double bandwidth_weight; /* these three weigh a server's score */
    double cpu_weight;
    double disk_weight;
    uint32_t block_size;
    uint32_t cross_losses; /* not 0 if the cuts are the groups of cross storage */
    uint64_t metasum;      /* units in a group; 0 for one in each block */
};

struct board {
    struct board_terms terms;
    uint64_t now_us;
    ARRAY(struct board_server) servers;
    ARRAY(struct board_fragment) fragments; /* in order, covering everything wanted */
    ARRAY(struct cut) cuts;                 /* where the publisher cut the data, in order */
    ARRAY(uint64_t) piece_ends;
    struct rangeset wanted;
    struct rangeset missing;
    struct rangeset unassigned; /* missing, and in no queue */
    struct rangeset shared;     /* missing, and perhaps in several queues */
    uint64_t releases;          /* counts the times that bytes became unassigned again */
    ARRAY(struct order) orders; /* moves not yet carried out */
};

/* Queues a range that the server holds and does not have queued. Another may have it queued. */
void board_assign(struct board *board, struct board_server *server, struct range range);

/*
 * Assigns the first `bytes` that are unassigned `within` a range that the server holds, or up to
 * `slack` more or fewer to end with a whole piece. Returns how many it assigned.
 */
uint64_t board_assign_next(struct board *board, struct board_server *server, struct range within,
                           uint64_t bytes, uint64_t slack);

/* Takes a range out of the server's queue. What nobody else has queued becomes unassigned. */
void board_revoke(struct board *board, struct board_server *server, struct range range);

/*
 * The first piece of `set` `within` a range: a block, a run of small ones, or what is left of it.
 */
struct range board_next_piece(const struct board *board, const struct rangeset *set,
                              struct range within);

/* The fragment that holds the wanted byte at `offset`. */
struct board_fragment *board_fragment_at(const struct board *board, uint64_t offset);

/* The piece that holds the wanted byte at `offset`. */
struct range board_piece_at(const struct board *board, uint64_t offset);

/* ---- For the scheduler alone. */

void board_clear(struct board *board);

/* Derives the fragments again, after holdings or servers have changed. */
void board_cut_fragments(struct board *board);

/* Drops a range from the server's queue without telling the server. Returns the bytes dropped. */
uint64_t board_dequeue(struct board *board, struct board_server *server, struct range range);

/* Makes unassigned whatever of these bytes is missing and in no queue. Clears the set. */
void board_release(struct board *board, struct rangeset *bytes);
