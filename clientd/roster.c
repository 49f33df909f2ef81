#include "clientd/roster.h"

#include "common/dataset/holding.h"
#include "common/dataset/vacancy.h"

struct words roster_names(const struct config *config, const Sheaf__Servers *servers,
                          struct arena *arena)
{
    struct words names = {0};
    for (size_t i = 0; i < servers->n_servers; i++)
        words_append(arena, &names, servers->servers[i]->name);
    ARRAY_EACH(host, config->members) {
        if (member_runs(host, DAEMON_SERVERD) && !words_contain(names, host->name))
            words_append(arena, &names, host->name);
    }
    return names;
}

bool roster_check_known(const struct config *config, const Sheaf__Servers *servers,
                        struct words names, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct words known = roster_names(config, servers, &arena);
    ARRAY_EACH(name, names) {
        if (!words_contain(known, *name))
            return FAIL(error, STATUS_USAGE, "there is no server '%s'; the grid has: %s", *name,
                        known.count ? words_join(&arena, known, ", ") : "none");
    }
    return true;
}

bool roster_check_live(const struct config *config, const Sheaf__Servers *servers,
                       struct words names, struct error *error)
{
    if (!roster_check_known(config, servers, names, error))
        return false;
    ARRAY_EACH(name, names) {
        if (!servers_is_live(servers, *name))
            return FAIL(error, STATUS_UNAVAILABLE, "the server %s is down; see 'sheaf status'",
                        *name);
    }
    return true;
}

bool roster_find(const struct config *config, const Sheaf__Servers *servers, const char *name,
                 struct endpoint *endpoint, struct error *error)
{
    return roster_check_live(config, servers, (struct words){&name, 1}, error) &&
           server_from_wire(endpoint, servers_find(servers, name), error);
}
