#include "common/base/config.h"

#include "common/base/config_tree.h"
#include "common/base/file.h"
#include "common/base/ini_text.h"

#include <strings.h>
#include <unistd.h>

#define FILE_LIMIT_BYTES (16 * MIB)

struct reader {
    struct config *config;
    struct setting_target target;
    struct config_section *section;
};

static bool open_member(struct reader *reader, bool is_host, const char *name, struct error *error)
{
    struct config *config = reader->config;
    if (!text_is_label(name))
        return FAIL(error, STATUS_USAGE,
                    "[%s NAME] needs a name of up to 63 letters, digits, '.', '-' and '_'",
                    is_host ? "host" : "user");
    if (strcasecmp(name, "ca") == 0)
        return FAIL(error, STATUS_USAGE, "the name 'ca' is kept for the certificate authority");
    ARRAY_EACH(other, config->members) {
        if (strcasecmp(other->name, name) == 0)
            return FAIL(error, STATUS_USAGE, "the name '%s' is already used on line %d", name,
                        other->section.line_number);
    }
    ARRAY_PUSH(config->members,
               (struct member){.name = arena_text(&config->arena, name), .is_host = is_host});
    struct member *member = &config->members.items[config->members.count - 1];
    reader->section = &member->section;
    reader->target.table = is_host ? config_host_keys : config_user_keys;
    reader->target.fields = member;
    setting_apply_defaults(&reader->target);
    return true;
}

static bool on_section(void *context, const char *kind, const char *name, int line,
                       struct error *error)
{
    static const char *kinds[] = {"grid", "host", "user", "self"};
    struct reader *reader = context;
    struct config *config = reader->config;
    bool is_grid = text_equal(kind, "grid");
    if (text_equal(kind, "host") || text_equal(kind, "user")) {
        if (!open_member(reader, text_equal(kind, "host"), name, error))
            return false;
    } else if (is_grid || text_equal(kind, "self")) {
        if (*name)
            return FAIL(error, STATUS_USAGE, "write [%s], and under it name = %s", kind, name);
        reader->section = is_grid ? &config->grid.section : &config->identity.section;
        reader->target.table = is_grid ? config_grid_keys : config_self_keys;
        reader->target.fields = config;
    } else {
        return FAIL(error, STATUS_USAGE, "unknown section [%s]; did you mean [%s]?", kind,
                    words_nearest((struct words){kinds, COUNT_OF(kinds)}, kind));
    }
    reader->section->line_number = line;
    return true;
}

static bool on_key(void *context, const char *key, const char *value, int line, struct error *error)
{
    struct reader *reader = context;
    struct arena *arena = reader->target.arena;
    if (!reader->section)
        return FAIL(error, STATUS_USAGE, "'%s' stands before any [section]", key);
    const struct setting *setting = setting_find(reader->target.table, key);
    if (!setting) {
        struct words names = {0};
        setting_list_names(reader->target.table, arena, &names);
        return FAIL(error, STATUS_USAGE, "unknown key '%s'; did you mean '%s'?", key,
                    words_nearest(names, key));
    }
    const struct config_line *earlier = config_find_line(reader->section, key);
    if (earlier && setting->type != SETTING_REPEATED)
        return FAIL(error, STATUS_USAGE, "'%s' is already set on line %d", key, earlier->number);
    ARRAY_PUSH(reader->section->lines,
               (struct config_line){setting->name, arena_text(arena, value), line});
    return setting_assign(&reader->target, setting, value, error) || FAIL_WITHIN(error, "%s", key);
}

/* A bit for each port that the host takes, from its first. HTTPS comes after the daemons. */
enum { PORT_SPAN = DAEMON_KIND_COUNT + 1 };
static unsigned ports_of(const struct member *host)
{
    bool https = member_runs(host, DAEMON_SERVERD) && host->serverd.https;
    return host->daemons | (unsigned)https << DAEMON_KIND_COUNT;
}

static bool check_ports(const struct config *config, const struct member *host, struct error *error)
{
    for (const struct member *other = config->members.items; other < host; other++) {
        if (!other->is_host || strcasecmp(other->address, host->address) != 0)
            continue;
        uint64_t low = MIN(host->port, other->port);
        if (MAX(host->port, other->port) - low < PORT_SPAN &&
            ports_of(host) << (host->port - low) & ports_of(other) << (other->port - low))
            return FAIL(error, STATUS_USAGE,
                        "hosts %s and %s would use the same port at %s; give one another 'port'",
                        other->name, host->name, host->address);
    }
    return true;
}

static bool check_host(const struct config *config, const struct member *host, struct error *error)
{
    if (!host->address)
        return FAIL(error, STATUS_USAGE, "host %s needs an 'address'", host->name);
    if (!host->daemons)
        return FAIL(error, STATUS_USAGE, "host %s needs 'daemons': rlsd, coallocd or serverd",
                    host->name);
    for (size_t kind = 0; kind < DAEMON_KIND_COUNT; kind++) {
        const struct address *http = &host->daemon[kind].http;
        if (*http->host && http->port == 0)
            return FAIL(error, STATUS_USAGE, "'%s.http' of host %s needs a port: ADDRESS:PORT",
                        daemon_kind_names[kind], host->name);
    }
    return check_ports(config, host, error);
}

static bool check(struct config *config, struct error *error)
{
    ARRAY_EACH(member, config->members) {
        if (member->is_host && !check_host(config, member, error))
            return FAIL_WITHIN(error, "%s:%d", config->path, member->section.line_number);
    }
    int self_line = config->identity.section.line_number;
    config->self = config->identity.name ? config_find(config, config->identity.name) : NULL;
    if (self_line && !config->self)
        return FAIL(error, STATUS_USAGE, "%s:%d: [self] must name a host or user of this file",
                    config->path, self_line);
    return config_tree_check(config, error);
}

struct config *config_parse(const char *path, const char *bytes, size_t size, struct error *error)
{
    struct config *config = NEW(struct config);
    struct arena *arena = &config->arena;
    config->path = arena_text(arena, path);
    struct reader reader = {config, {config_grid_keys, config, arena, path_parent(arena, path)}};
    setting_apply_defaults(&reader.target);
    reader.target.table = config_self_keys;
    setting_apply_defaults(&reader.target);

    struct ini_visitor visitor = {on_section, on_key, &reader};
    if (ini_text_parse(path, bytes, size, &visitor, error) && check(config, error))
        return config;
    config_free(config);
    return NULL;
}

static struct config *load(const char *path, bool is_inventory, struct error *error)
{
    size_t size;
    AUTO_FREE char *bytes = file_load(path, FILE_LIMIT_BYTES, &size, error);
    if (!bytes) {
        error->status = STATUS_USAGE;
        return NULL;
    }
    struct config *config = config_parse(path, bytes, size, error);
    if (!config || is_inventory == !config->self)
        return config;
    error_set(error, STATUS_USAGE,
              is_inventory ? "%s has a [self] section, so it is a config, not an inventory"
                           : "%s has no [self] section; configs are made by 'sheaf grid init'",
              path);
    config_free(config);
    return NULL;
}

static const char *default_path(struct arena *arena)
{
    const char *named = getenv("SHEAF_CONFIG");
    if (named && *named)
        return named;
    const char *home = getenv("HOME");
    const char *places[] = {arena_format(arena, "%s/.config/sheaf/sheaf.conf", home ? home : ""),
                            "/etc/sheaf/sheaf.conf"};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        if (access(places[i], F_OK) == 0)
            return places[i];
    }
    return NULL;
}

struct config *config_load(const char *path, struct error *error)
{
    AUTO_ARENA arena = {0};
    path = path ? path : default_path(&arena);
    if (path)
        return load(path, false, error);
    error_set(error, STATUS_USAGE,
              "no config: give --config FILE, set $SHEAF_CONFIG, or copy your folder from "
              "'sheaf grid init' to ~/.config/sheaf");
    return NULL;
}

struct config *config_load_inventory(const char *path, struct error *error)
{
    return load(path, true, error);
}

void config_free(struct config *config)
{
    if (!config)
        return;
    ARRAY_EACH(member, config->members)
        free(member->section.lines.items);
    free(config->members.items);
    free(config->grid.section.lines.items);
    free(config->identity.section.lines.items);
    arena_clear(&config->arena);
    free(config);
}

const struct member *config_find(const struct config *config, const char *name)
{
    ARRAY_EACH(member, config->members) {
        if (text_equal(member->name, name))
            return member;
    }
    return NULL;
}

const struct config_line *config_find_line(const struct config_section *section, const char *key)
{
    ARRAY_EACH(line, section->lines) {
        if (text_equal(line->key, key))
            return line;
    }
    return NULL;
}

struct address member_address(const struct member *host, enum daemon_kind kind)
{
    struct address address = {.port = (uint16_t)(host->port + kind)};
    TEXT_COPY(address.host, host->address);
    return address;
}
