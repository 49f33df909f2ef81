/* Every key of an inventory or config. */
#include "common/base/config.h"

const char *const daemon_kind_names[] = {"rlsd", "coallocd", "serverd", NULL};
const char *const user_role_names[] = {"reader", "writer", "admin", NULL};
const char *const replication_names[] = {"none",      "cascading",  "fast-spread",
                                         "static-dt", "dynamic-dt", NULL};

#define GRID(field) offsetof(struct config, field)
#define MEMBER(field) offsetof(struct member, field)

const struct setting config_grid_keys[] = {
    {"name", SETTING_LABEL, GRID(grid.name), "The grid's name, written in its certificates",
     .fallback = "sheaf"},
    {"repair-after", SETTING_DURATION, GRID(grid.repair_after_us),
     "How long a server may be gone before its data is copied anew", .fallback = "10m",
     .least = "1s"},
    {0},
};

const struct setting config_self_keys[] = {
    {"name", SETTING_LABEL, GRID(identity.name), "The host or user that this config is for"},
    {"certificate", SETTING_PATH, GRID(identity.certificate), "Its certificate",
     .fallback = "sheaf.crt"},
    {"key", SETTING_PATH, GRID(identity.key), "Its private key", .fallback = "sheaf.key"},
    {"ca", SETTING_PATH, GRID(identity.ca), "The certificate of the grid's authority",
     .fallback = "ca.crt"},
    {0},
};

const struct setting config_user_keys[] = {
    {"role", SETTING_CHOICE, MEMBER(role), "What the user may do", .fallback = "reader",
     .choices = user_role_names},
    {"site", SETTING_LABEL, MEMBER(site), "The site whose daemons the user asks first",
     .fallback = "main"},
    {"home", SETTING_LABEL, MEMBER(home),
     "The user's nearest server, where downloads count as requests"},
    {"home-timeout", SETTING_DURATION, MEMBER(home_timeout_us),
     "How long a download waits for the home server to name a holder", .fallback = "1500ms"},

    {"clientd.parallel", SETTING_COUNT, MEMBER(clientd.parallel),
     "How many queued downloads run at once", .fallback = "3", .least = "1", .most = "32"},
    {"clientd.rate-limit", SETTING_RATE, MEMBER(clientd.rate_limit),
     "The most that queued downloads receive, all together; 0 is no limit", .fallback = "0"},
    {"clientd.retries", SETTING_COUNT, MEMBER(clientd.retries),
     "How often in a row a queued download that makes no progress is tried again",
     .fallback = "150"},
    {"clientd.retry-after", SETTING_DURATION, MEMBER(clientd.retry_after_us),
     "The pause before the first retry; it doubles with each, up to 10 minutes", .fallback = "2s",
     .least = "10ms", .most = "10m"},
    {"clientd.keep-finished", SETTING_DURATION, MEMBER(clientd.keep_finished_us),
     "How long the queue remembers a download that has ended", .fallback = "7d", .least = "1s"},
    {0},
};

/* clang-format off */
#define DAEMON_KEYS(name, kind)                                       \
    {name ".listen", SETTING_ADDRESS, MEMBER(daemon[kind].listen),    \
     "Where to listen, if not at the advertised address and port"},   \
    {name ".http", SETTING_ADDRESS, MEMBER(daemon[kind].http),        \
     "Where to serve /metrics and /healthz, and on coallocd a status page, to anyone who asks"}
/* clang-format on */

const struct setting config_host_keys[] = {
    {"address", SETTING_HOST, MEMBER(address), "The name, IPv4 or IPv6 address that others dial"},
    {"daemons", SETTING_CHOICES, MEMBER(daemons), "What the host runs",
     .choices = daemon_kind_names},
    {"site", SETTING_LABEL, MEMBER(site), "The host's site", .fallback = "main"},
    {"port", SETTING_COUNT, MEMBER(port),
     "The first of ten ports: rlsd takes it, coallocd the next, and serverd the third",
     .fallback = "7650", .least = "1", .most = "65526"},
    {"state", SETTING_PATH, MEMBER(state), "Each daemon keeps its data in STATE/HOST/DAEMON",
     .fallback = "/var/lib/sheaf"},

    DAEMON_KEYS("rlsd", DAEMON_RLSD),
    {"rlsd.rebuild-time", SETTING_DURATION, MEMBER(rlsd.rebuild_time_us),
     "How long an index that starts with no state waits for servers before it answers lookups",
     .fallback = "2s"},

    DAEMON_KEYS("coallocd", DAEMON_COALLOCD),
    {"coallocd.bandwidth-weight", SETTING_NUMBER, MEMBER(coallocd.bandwidth_weight),
     "How much a server's bandwidth to the client counts in its score", .fallback = "0.8",
     .least = "0", .most = "1"},
    {"coallocd.cpu-weight", SETTING_NUMBER, MEMBER(coallocd.cpu_weight),
     "How much its idle CPU counts", .fallback = "0.1", .least = "0", .most = "1"},
    {"coallocd.disk-weight", SETTING_NUMBER, MEMBER(coallocd.disk_weight),
     "How much its idle disk counts", .fallback = "0.1", .least = "0", .most = "1"},
    {"coallocd.crowd", SETTING_COUNT, MEMBER(coallocd.crowd),
     "With this many downloads on each server, new ones use fewer servers; 0 is never",
     .fallback = "16", .most = "1000000"},

    DAEMON_KEYS("serverd", DAEMON_SERVERD),
    {"serverd.rate-limit", SETTING_RATE, MEMBER(serverd.rate_limit),
     "The most that the server sends, to all its clients together; 0 is no limit", .fallback = "0"},
    {"serverd.keep-unfinished", SETTING_DURATION, MEMBER(serverd.keep_unfinished_us),
     "How long the blocks of an interrupted put are kept for it to resume", .fallback = "1h"},
    {"serverd.quota", SETTING_SIZE, MEMBER(serverd.quota),
     "The most block data that the server stores; 0 is as much as the disk takes", .fallback = "0"},
    {"serverd.scrub-every", SETTING_DURATION, MEMBER(serverd.scrub_every_us),
     "How often the server rereads all its data to look for damage; 0 is never", .fallback = "7d"},
    {"serverd.scrub-rate", SETTING_RATE, MEMBER(serverd.scrub_rate),
     "How fast it reads when it does; 0 is no limit", .fallback = "20MB/s"},
    {"serverd.export", SETTING_REPEATED, MEMBER(serverd.exports),
     "Folders from under which 'sheaf add' may publish files; may be repeated",
     .placeholder = "PATH,PATH"},
    {"serverd.parent", SETTING_LABEL, MEMBER(serverd.parent),
     "The server above this one in the tree that requests climb"},
    {"serverd.replication", SETTING_CHOICE, MEMBER(serverd.replication),
     "When demand makes cached copies", .fallback = "none", .choices = replication_names},
    {"serverd.thresholds", SETTING_LIST, MEMBER(serverd.thresholds),
     "How many requests make a copy, for each depth from 1; they never rise", .placeholder = "N,N"},
    {"serverd.capacity", SETTING_SIZE, MEMBER(serverd.capacity),
     "The most that the server holds in cached copies", .fallback = "100GiB"},
    {"serverd.https", SETTING_SWITCH, MEMBER(serverd.https),
     "Serve the links that 'sheaf metalink' prints, on the port after the server's own",
     .fallback = "off"},
    {0},
};
