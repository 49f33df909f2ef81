/*
 * Where demand puts cached copies, and which of them make way, as one server of the tree sees it.
 * Nothing here does I/O or keeps state: the caller stores the counts and carries the messages.
 *
 * A user's request enters at the user's home server, climbs from child to parent, and is answered
 * back down the same path. Each server that it reaches does this:
 *
 *   1. Load the counts, call policy_climb, and store them.
 *   2. If that returned true, send `visit.request` to the parent and wait for its answer.
 *      Otherwise, or if the parent does not answer, the answer is all zeroes.
 *   3. Load the counts again, since other requests may have passed, call policy_descend, and store
 *      them. Send the answer on down.
 *   4. If that returned true, and no copy is under way, call policy_evict and start the copy.
 *
 * A root that lacks the dataset stands in for the holders elsewhere in the grid.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum policy_kind {
    POLICY_NONE,
    POLICY_CASCADING,
    POLICY_FAST_SPREAD,
    POLICY_STATIC_DT,
    POLICY_DYNAMIC_DT,
    POLICY_KIND_COUNT,
};

enum {
    POLICY_OFFSET_STEP = 10 /* how far a hot dataset's thresholds fall each time that one fires */
};

/* One server's settings. */
struct policy {
    enum policy_kind kind;
    const uint64_t *thresholds; /* one for each depth from 1; the last serves all deeper ones */
    size_t threshold_count;     /* at least 1, unless the kind is POLICY_NONE */
    size_t depth;               /* 0 at the root */
};

/*
 * What a server stores, with the key of each field; what was never stored is 0. The sender is the
 * child that the request came from, and the server's own users together are one more sender.
 * Firing lowers `from_sender` alone, so the totals are not sums of it. Eviction changes nothing.
 */
struct policy_counts {
    uint64_t from_sender; /* by dataset and sender */
    uint64_t for_dataset; /* by dataset */
    int64_t offset;       /* by dataset; never above 0 */
    uint64_t for_all;     /* one for the server: the sum of every `for_dataset` */
};

/* What goes up to the parent. */
struct policy_request {
    bool spread; /* every server on the path is to take a copy */
};

/* What comes down from the parent. */
struct policy_answer {
    bool copy;      /* the server that receives this is to take a copy */
    int64_t offset; /* which inherits this */
};

/* One request at one server. The caller keeps it from step 1 to step 3. */
struct policy_visit {
    bool from_user;                /* rather than from a child */
    bool holds;                    /* this server has the whole dataset, published or cached */
    struct policy_request request; /* as the child sent it; all zeroes from a user */
};

/* Counts the request and updates `visit->request`. True if it climbs on to the parent. */
bool policy_climb(const struct policy *policy, struct policy_visit *visit,
                  struct policy_counts *counts);

/* Turns the parent's answer into the sender's. True if this server is to take a copy. */
bool policy_descend(const struct policy *policy, const struct policy_visit *visit,
                    struct policy_counts *counts, struct policy_answer *answer);

/* Something that a server holds. */
struct policy_copy {
    size_t key;        /* the caller's, to know it by after sorting */
    uint64_t bytes;    /* that evicting it would free */
    uint64_t requests; /* its `for_dataset` */
    uint64_t made_us;
    bool pinned; /* published, or being read */
};

/*
 * Chooses what to evict to free `needed_bytes`: the least requested first, and of those the oldest.
 * It sorts `copies` so that these are the first `*evicted`. False, with none to evict, if even all
 * that are not pinned would free too little.
 */
bool policy_evict(struct policy_copy *copies, size_t count, uint64_t needed_bytes, size_t *evicted);
