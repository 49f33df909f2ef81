/*
 * Inventories and configs. They share one syntax: a config is the part of the inventory that one
 * host or user needs, with a [self] section that says which of them it is for.
 */
#pragma once

#include "common/base/address.h"
#include "common/base/setting.h"

/* In the order of their ports. */
enum daemon_kind {
    DAEMON_RLSD,
    DAEMON_COALLOCD,
    DAEMON_SERVERD,
    DAEMON_KIND_COUNT,
};

enum user_role {
    USER_READER,
    USER_WRITER,
    USER_ADMIN,
};

enum replication {
    REPLICATION_NONE,
    REPLICATION_CASCADING,
    REPLICATION_FAST_SPREAD,
    REPLICATION_STATIC_DT,
    REPLICATION_DYNAMIC_DT,
};

extern const char *const daemon_kind_names[];
extern const char *const replication_names[];
extern const char *const user_role_names[];

/* A key as it was written. */
struct config_line {
    const char *key;
    const char *value;
    int number;
};

struct config_section {
    int line_number; /* 0 if the file has no such section */
    ARRAY(struct config_line) lines;
};

struct daemon_config {
    struct address listen;
    struct address http; /* off without a port */
};

/* A host or a user. */
struct member {
    struct config_section section;
    const char *name;
    bool is_host;
    const char *site;

    unsigned role; /* enum user_role */
    const char *home;
    uint64_t home_timeout_us;
    struct {
        uint64_t parallel;
        uint64_t rate_limit;
        uint64_t retries;
        uint64_t retry_after_us;
        uint64_t keep_finished_us;
    } clientd;

    const char *address;
    uint64_t port;
    unsigned daemons; /* a bit for each enum daemon_kind */
    const char *state;
    struct daemon_config daemon[DAEMON_KIND_COUNT];
    struct {
        uint64_t rebuild_time_us;
    } rlsd;
    struct {
        double bandwidth_weight;
        double cpu_weight;
        double disk_weight;
        uint64_t crowd;
    } coallocd;
    struct {
        uint64_t rate_limit;
        uint64_t keep_unfinished_us;
        uint64_t quota;
        uint64_t scrub_rate;
        uint64_t scrub_every_us;
        struct words exports; /* each may list several */
        const char *parent;
        unsigned replication; /* enum replication */
        struct words thresholds;
        uint64_t capacity;
        bool https;
    } serverd;
};

struct config {
    struct arena arena;
    const char *path;
    struct {
        struct config_section section;
        const char *name;
        uint64_t repair_after_us;
    } grid;
    struct {
        struct config_section section;
        const char *name;
        const char *certificate;
        const char *key;
        const char *ca;
    } identity;
    ARRAY(struct member) members;
    const struct member *self; /* NULL in an inventory */
};

extern const struct setting config_grid_keys[];
extern const struct setting config_self_keys[];
extern const struct setting config_host_keys[];
extern const struct setting config_user_keys[];

/* With a NULL path, takes the first of $SHEAF_CONFIG and the usual places. */
struct config *config_load(const char *path, struct error *error);
struct config *config_load_inventory(const char *path, struct error *error);

/* Either kind of file, from memory; `path` is for messages and relative paths. */
struct config *config_parse(const char *path, const char *bytes, size_t size, struct error *error);
void config_free(struct config *config);

const struct member *config_find(const struct config *config, const char *name);

/* The line that set a key, or NULL if it has its default. */
const struct config_line *config_find_line(const struct config_section *section, const char *key);

static inline bool member_runs(const struct member *member, enum daemon_kind kind)
{
    return member->daemons & 1U << kind;
}

/* What others dial to reach one of a host's daemons. */
struct address member_address(const struct member *host, enum daemon_kind kind);
