#include "coallocd/crowd.h"

#include <uthash.h>

/* A transfer with n servers takes one more whose crowd is under this many limits, divided by n. */
enum { SPREAD = 2 };

#define NEW_RATE_WEIGHT 0.1
#define TRICKLE_FRACTION 0.125

struct tally {
    char server[LABEL_SIZE];
    uint64_t transfers;
    double usual_rate; /* of one transfer */
    UT_hash_handle hh;
};

struct crowd {
    struct tally *tallies;
    uint64_t limit;
};

struct crowd *crowd_new(void)
{
    return NEW(struct crowd);
}

void crowd_free(struct crowd *crowd)
{
    free(crowd);
}

void crowd_set_limit(struct crowd *crowd, uint64_t limit)
{
    crowd->limit = limit;
}

static struct tally *find(const struct crowd *crowd, const struct endpoint *server)
{
    struct tally *tally;
    HASH_FIND_STR(crowd->tallies, server->name, tally);
    return tally;
}

void crowd_enter(struct crowd *crowd, const struct endpoint *server)
{
    struct tally *tally = find(crowd, server);
    if (!tally) {
        tally = NEW(struct tally);
        TEXT_COPY(tally->server, server->name);
        HASH_ADD_STR(crowd->tallies, server, tally);
    }
    tally->transfers++;
}

void crowd_leave(struct crowd *crowd, const struct endpoint *server)
{
    struct tally *tally = find(crowd, server);
    if (--tally->transfers == 0) {
        HASH_DEL(crowd->tallies, tally);
        free(tally);
    }
}

static uint64_t transfers_of(const struct crowd *crowd, const struct endpoint *server)
{
    const struct tally *tally = find(crowd, server);
    return tally ? tally->transfers : 0;
}

bool crowd_is_thick(const struct crowd *crowd, const struct endpoint *server)
{
    return crowd->limit > 0 && transfers_of(crowd, server) >= crowd->limit;
}

void crowd_note_rate(struct crowd *crowd, const struct endpoint *server, double rate)
{
    struct tally *tally = find(crowd, server);
    tally->usual_rate += NEW_RATE_WEIGHT * (rate - tally->usual_rate);
}

double crowd_least_rate(const struct crowd *crowd, const struct holder_list *reserves)
{
    double best = 0;
    ARRAY_EACH(holder, *reserves) {
        const struct tally *tally = find(crowd, &holder->endpoint);
        best = MAX(best, tally ? tally->usual_rate : 0);
    }
    return TRICKLE_FRACTION * best;
}

static bool is_useful(const struct holder *holder, const struct rangeset *uncovered)
{
    if (!holder->live || rangeset_is_empty(uncovered))
        return holder->live;
    AUTO_RANGESET offer = holding_offer(&holder->holding);
    rangeset_intersect(&offer, uncovered);
    return !rangeset_is_empty(&offer);
}

struct holder *crowd_choose(const struct crowd *crowd, const struct holder_list *reserves,
                            size_t serving_count, const struct rangeset *uncovered)
{
    struct holder *calmest = NULL;
    uint64_t fewest = UINT64_MAX;
    ARRAY_EACH(holder, *reserves) {
        if (!crowd_is_thick(crowd, &holder->endpoint))
            return holder;
        uint64_t transfers = transfers_of(crowd, &holder->endpoint);
        if (transfers < fewest && is_useful(holder, uncovered)) {
            calmest = holder;
            fewest = transfers;
        }
    }
    /* If none helps, the client gets them all, so that it can wait for them and say who failed. */
    if (!rangeset_is_empty(uncovered) && reserves->count > 0)
        return calmest ? calmest : reserves->items;
    return calmest && fewest * serving_count < SPREAD * crowd->limit ? calmest : NULL;
}
