#include "serverd/upkeep/scrubber.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "serverd/blocks.h"
#include "serverd/checker.h"

#define IDLE_US SECOND_US
#define LONGEST_RETRY_US MINUTE_US
#define SLICE_BYTES (256 * MIB)

/* One step of a pass: a pack, or a slice of a version in place. The store remembers the place. */
struct step {
    uint64_t pack;
    struct digest key;
    struct range slice;
};

static void begin_pass_if_due(struct server *server)
{
    struct database *database = server->store->writer;
    uint64_t every_us = server->scrub_every_us;
    uint64_t now_us = clock_wall_us();
    if (DATABASE_CHANGE(database,
                        "UPDATE state SET scrub_began = ?1, scrubbed_pack = 0"
                        " WHERE scrub_began NOT BETWEEN ?2 AND ?1",
                        SQL_NUMBER(now_us), SQL_NUMBER(now_us - MIN(now_us, every_us))))
        DATABASE_RUN(database, "UPDATE versions SET scrubbed_bytes = 0 WHERE root IS NOT NULL");
}

static bool has_work(const struct step *step)
{
    return step->pack != 0 || !range_is_empty(step->slice);
}

/* A pass that has seen its last pack leaves NULL, so that newer packs wait for the next. */
static bool choose_step(struct server *server, struct step *step, struct error *error)
{
    struct database *database = server->store->writer;
    database_begin(database);
    database_rows rows = DATABASE_QUERY(database, "SELECT key, scrubbed_bytes FROM versions WHERE"
                                                  " root IS NOT NULL AND scrubbed_bytes < bytes");
    if (database_next(database, rows)) {
        step->key = database_digest(rows, 0);
        step->slice = RANGE(database_number(rows, 1), database_number(rows, 1) + SLICE_BYTES);
    } else if (DATABASE_RUN(database, "SELECT scrubbed_pack IS NULL FROM state")) {
        begin_pass_if_due(server);
    } else {
        step->pack =
            blocks_next_pack(database, DATABASE_RUN(database, "SELECT scrubbed_pack FROM state"));
        if (step->pack == 0)
            DATABASE_RUN(database, "UPDATE state SET scrubbed_pack = NULL");
    }
    return database_end(database, error);
}

static bool take_step(struct server *server, const struct step *step, struct error *error)
{
    struct inspection inspection = {server, &server->halt, &server->scrub_throttle};
    bool ok = step->pack ? checker_check_pack(&inspection, step->pack, error)
                         : checker_check_range(&inspection, &step->key, step->slice, error);
    checker_conclude(&inspection);
    if (!ok)
        return false;
    struct database *database = server->store->writer;
    database_begin(database);
    if (step->pack)
        DATABASE_RUN(database, "UPDATE state SET scrubbed_pack = ?", SQL_NUMBER(step->pack));
    else
        DATABASE_RUN(database, "UPDATE versions SET scrubbed_bytes = ? WHERE key = ?",
                     SQL_NUMBER(step->slice.end), SQL_DIGEST(&step->key));
    return database_end(database, error);
}

void scrubber_run(void *context)
{
    struct server *server = context;
    struct error error;
    for (uint64_t pause_us = IDLE_US; halt_sleep(&server->halt, pause_us, &error);) {
        struct step step = {0};
        bool ok =
            server->scrub_every_us == 0 || (choose_step(server, &step, &error) &&
                                            (!has_work(&step) || take_step(server, &step, &error)));
        if (!ok && error.status != STATUS_INTERRUPTED)
            log_warning("cannot scrub the store: %s", error.text);
        uint64_t retry_us = CLAMP(server->scrub_every_us, IDLE_US, LONGEST_RETRY_US);
        pause_us = !ok ? retry_us : has_work(&step) ? 0 : IDLE_US;
    }
}
