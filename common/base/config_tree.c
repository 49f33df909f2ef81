#include "common/base/config_tree.h"

#include <inttypes.h>

#define THRESHOLD_MOST ((uint64_t)1000000000)

const struct member *config_tree_parent(const struct config *config, const struct member *host)
{
    return host->serverd.parent ? config_find(config, host->serverd.parent) : NULL;
}

size_t config_tree_depth(const struct config *config, const struct member *host)
{
    size_t depth = 0;
    while ((host = config_tree_parent(config, host)))
        depth++;
    return depth;
}

bool config_tree_is_above(const struct config *config, const struct member *upper,
                          const struct member *lower)
{
    do
        lower = config_tree_parent(config, lower);
    while (lower && lower != upper);
    return lower != NULL;
}

/* One that is not a whole number comes out as 0. */
uint64_t *config_tree_thresholds(const struct member *host)
{
    struct words texts = host->serverd.thresholds;
    uint64_t *thresholds = NEW_ARRAY(uint64_t, texts.count);
    for (size_t i = 0; i < texts.count; i++) {
        if (strspn(texts.items[i], "0123456789") == strlen(texts.items[i]))
            thresholds[i] = strtoull(texts.items[i], NULL, 10);
    }
    return thresholds;
}

static bool check_server_name(const struct config *config, const char *name, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct words servers = {0};
    ARRAY_EACH(member, config->members) {
        if (member_runs(member, DAEMON_SERVERD))
            words_append(&arena, &servers, member->name);
    }
    if (words_contain(servers, name))
        return true;
    if (servers.count == 0 || config_find(config, name))
        return FAIL(error, STATUS_USAGE, "'%s' is not a host that runs serverd", name);
    return FAIL(error, STATUS_USAGE, "there is no server '%s'; did you mean '%s'?", name,
                words_nearest(servers, name));
}

static bool check_home(const struct config *config, const struct member *user, struct error *error)
{
    return check_server_name(config, user->home, error);
}

static bool check_parent(const struct config *config, const struct member *host,
                         struct error *error)
{
    if (!check_server_name(config, host->name, error) ||
        !check_server_name(config, host->serverd.parent, error))
        return false;
    /* A cycle that is only above this host is reported at one of its own members. */
    AUTO_ARENA arena = {0};
    struct words path = {0};
    const struct member *at = host;
    for (; at && !words_contain(path, at->name); at = config_tree_parent(config, at))
        words_append(&arena, &path, at->name);
    return at != host || FAIL(error, STATUS_USAGE, "the parents form a cycle: %s -> %s",
                              words_join(&arena, path, " -> "), host->name);
}

static bool check_policy(const struct config *config, const struct member *host,
                         struct error *error)
{
    return host->serverd.replication == REPLICATION_NONE || host->serverd.thresholds.count > 0 ||
           FAIL(error, STATUS_USAGE, "%s needs 'serverd.thresholds'",
                replication_names[host->serverd.replication]);
}

/* A server goes by the threshold for its children's depth. */
static size_t deepest_level(const struct config *config, const struct member *host)
{
    bool has_children = false;
    ARRAY_EACH(other, config->members)
        has_children |= other->serverd.parent && text_equal(other->serverd.parent, host->name);
    return config_tree_depth(config, host) + has_children;
}

static bool check_thresholds(const struct config *config, const struct member *host,
                             struct error *error)
{
    struct words texts = host->serverd.thresholds;
    AUTO_FREE uint64_t *thresholds = config_tree_thresholds(host);
    for (size_t i = 0; i < texts.count; i++) {
        if (thresholds[i] == 0 || thresholds[i] > THRESHOLD_MOST)
            return FAIL(error, STATUS_USAGE, "'%s' is not a whole number from 1 to %" PRIu64,
                        texts.items[i], THRESHOLD_MOST);
        if (i > 0 && thresholds[i] > thresholds[i - 1])
            return FAIL(error, STATUS_USAGE, "they must not rise with depth, but %s follows %s",
                        texts.items[i], texts.items[i - 1]);
    }
    bool by_depth = host->serverd.replication == REPLICATION_STATIC_DT ||
                    host->serverd.replication == REPLICATION_DYNAMIC_DT;
    size_t depth = deepest_level(config, host);
    return !by_depth || texts.count >= depth ||
           FAIL(error, STATUS_USAGE,
                "%s needs one for each depth from 1, and at %s the tree reaches depth %zu",
                replication_names[host->serverd.replication], host->name, depth);
}

bool config_tree_check(const struct config *config, struct error *error)
{
    /* In this order: depths mean nothing until the parents are known to be sound. */
    static const struct {
        const char *key;
        bool (*check)(const struct config *config, const struct member *member,
                      struct error *error);
    } rules[] = {
        {"serverd.parent", check_parent},
        {"serverd.replication", check_policy},
        {"serverd.thresholds", check_thresholds},
        {"home", check_home},
    };
    for (size_t i = 0; i < COUNT_OF(rules); i++) {
        ARRAY_EACH(member, config->members) {
            const struct config_line *line = config_find_line(&member->section, rules[i].key);
            if (line && !rules[i].check(config, member, error))
                return FAIL_WITHIN(error, "%s:%d: %s", config->path, line->number, line->key);
        }
    }
    return true;
}
