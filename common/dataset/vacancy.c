#include "common/dataset/vacancy.h"

#include "common/base/digest.h"

const Sheaf__Server *servers_find(const Sheaf__Servers *servers, const char *name)
{
    for (size_t i = 0; i < servers->n_servers; i++) {
        if (text_equal(servers->servers[i]->name, name))
            return servers->servers[i];
    }
    return NULL;
}

bool servers_is_live(const Sheaf__Servers *servers, const char *name)
{
    const Sheaf__Server *server = servers_find(servers, name);
    return server && server->live;
}

/*
 * Higher is better: room for the data, then a site that has no copy yet, then the chooser's site,
 * then free space to within a factor of two. Among equals, the dataset's name decides, which
 * spreads different datasets over them.
 */
static uint64_t merit(const struct vacancy *vacancy, const Sheaf__Server *server)
{
    bool new_site = true;
    ARRAY_EACH(name, vacancy->holders) {
        const Sheaf__Server *holder = servers_find(vacancy->servers, *name);
        new_site &= !holder || !text_equal(holder->site, server->site);
    }
    AUTO_FREE char *pair = text_new("%s@%s", vacancy->name, server->name);
    struct digest lot = digest_of(pair, strlen(pair));

    uint64_t score = server->free_bytes > vacancy->bytes;
    score = score << 1 | new_site;
    score = score << 1 | text_equal(server->site, vacancy->site);
    score = score << 8 | (uint64_t)(64 - __builtin_clzll(server->free_bytes | 1));
    return score << 16 | (uint64_t)lot.bytes[0] << 8 | lot.bytes[1];
}

const Sheaf__Server *vacancy_fill(const struct vacancy *vacancy)
{
    const Sheaf__Server *best = NULL;
    uint64_t best_merit = 0;
    for (size_t i = 0; i < vacancy->servers->n_servers; i++) {
        const Sheaf__Server *server = vacancy->servers->servers[i];
        if (!server->live || words_contain(vacancy->holders, server->name) ||
            words_contain(vacancy->barred, server->name) ||
            (vacancy->pool.count > 0 && !words_contain(vacancy->pool, server->name)))
            continue;
        uint64_t score = merit(vacancy, server);
        if (score > best_merit) {
            best = server;
            best_merit = score;
        }
    }
    return best;
}
