#include "serverd/upkeep/absences.h"

#include "common/base/text.h"
#include "common/base/thread.h"

#include <uthash.h>

struct peer {
    char name[LABEL_SIZE];
    bool live;
    bool seen_live; /* in the list being observed */
    bool gone;
    uint64_t last_live_us;
    UT_hash_handle hh;
};

struct absences {
    pthread_mutex_t mutex;
    struct peer *peers;
};

struct absences *absences_new(void)
{
    struct absences *absences = NEW(struct absences);
    pthread_mutex_init(&absences->mutex, NULL);
    return absences;
}

void absences_reset(struct absences *absences)
{
    LOCK_SCOPE(&absences->mutex);
    struct peer *peer = absences->peers;
    HASH_CLEAR(hh, absences->peers);
    while (peer) {
        AUTO_FREE struct peer *done = peer;
        peer = done->hh.next;
    }
}

void absences_free(struct absences *absences)
{
    absences_reset(absences);
    free(absences);
}

static struct peer *find(const struct absences *absences, const char *name)
{
    char key[LABEL_SIZE] = "";
    TEXT_COPY(key, name);
    struct peer *peer;
    HASH_FIND(hh, absences->peers, key, sizeof key, peer);
    return peer;
}

static struct peer *find_or_add(struct absences *absences, const char *name, uint64_t now_us)
{
    struct peer *peer = find(absences, name);
    if (!peer) {
        peer = NEW(struct peer);
        TEXT_COPY(peer->name, name);
        peer->last_live_us = now_us;
        HASH_ADD(hh, absences->peers, name, sizeof peer->name, peer);
    }
    return peer;
}

bool absences_observe(struct absences *absences, const Sheaf__Servers *servers,
                      uint64_t patience_us, uint64_t now_us)
{
    LOCK_SCOPE(&absences->mutex);
    for (size_t i = 0; i < servers->n_servers; i++)
        find_or_add(absences, servers->servers[i]->name, now_us)->seen_live =
            servers->servers[i]->live;
    bool news = false;
    for (struct peer *peer = absences->peers; peer; peer = peer->hh.next) {
        if (peer->live || peer->seen_live)
            peer->last_live_us = now_us;
        bool gone = !peer->seen_live && now_us - MIN(now_us, peer->last_live_us) >= patience_us;
        news |= peer->live != peer->seen_live || peer->gone != gone;
        peer->live = peer->seen_live;
        peer->gone = gone;
        peer->seen_live = false;
    }
    return news;
}

bool absences_is_live(struct absences *absences, const char *server)
{
    LOCK_SCOPE(&absences->mutex);
    const struct peer *peer = find(absences, server);
    return peer && peer->live;
}

bool absences_is_gone(struct absences *absences, const char *server, uint64_t now_us)
{
    LOCK_SCOPE(&absences->mutex);
    return find_or_add(absences, server, now_us)->gone;
}
