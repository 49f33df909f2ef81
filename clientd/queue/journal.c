#include "clientd/queue/journal.h"

#include "clientd/queue/order.h"
#include "common/base/clock.h"

/* `get` is a Get message, and `state` a Job.State. `ended_at` is on the wall clock. */
static const char *const migrations[] = {
    "CREATE TABLE jobs (id INTEGER PRIMARY KEY AUTOINCREMENT, get BLOB NOT NULL,"
    "  place TEXT NOT NULL, state INTEGER DEFAULT 0, attempts INTEGER DEFAULT 0,"
    "  failures INTEGER DEFAULT 0, retry_at INTEGER DEFAULT 0, status INTEGER, error TEXT,"
    "  version TEXT, done_bytes INTEGER, total_bytes INTEGER, ended_at INTEGER,"
    "  reported INTEGER DEFAULT 0);"
    "CREATE INDEX jobs_by_end ON jobs (ended_at);"
    "CREATE INDEX jobs_by_place ON jobs (place)",
    NULL,
};

struct database *journal_open(const char *folder, struct error *error)
{
    static const struct database_schema schema = {"download queue", migrations};
    AUTO_FREE char *path = text_new("%s/queue.db", folder);
    return database_open(path, &schema, error);
}

uint64_t journal_add(struct database *journal, const Sheaf__Get *order, const char *place)
{
    AUTO_ARENA arena = {0};
    struct database_value get = message_to_column(&arena, &order->base);
    /* Whoever orders the same again has no more use for the news of how it ended before. */
    DATABASE_RUN(
        journal,
        "UPDATE jobs SET reported = 1 WHERE place = ? AND get = ? AND ended_at IS NOT NULL",
        SQL_TEXT(place), get);
    return DATABASE_RUN(journal, "INSERT INTO jobs (get, place) VALUES (?, ?) RETURNING id", get,
                        SQL_TEXT(place));
}

static Sheaf__Job *read_job(struct database *journal, database_rows rows, struct arena *arena)
{
    Sheaf__Job *job = MESSAGE_NEW(arena, sheaf__job);
    job->id = database_number(rows, 0);
    AUTO_ARENA scratch = {0};
    const Sheaf__Get *order =
        message_from_column(&scratch, &sheaf__get__descriptor, journal, rows, 1);
    if (order) {
        job->name = arena_text(arena, order->name);
        job->destination = text_to_wire(arena, text_from_wire(&scratch, order->destination));
    }
    job->state = (Sheaf__Job__State)database_number(rows, 2);
    job->attempts = database_number(rows, 3);
    job->retry_in_us = database_number(rows, 4);
    job->status = (uint32_t)database_number(rows, 5);
    job->error = text_to_wire(arena, database_text(rows, 6));
    job->version = arena_text(arena, database_text(rows, 7));
    job->done_bytes = database_number(rows, 8);
    job->total_bytes = database_number(rows, 9);
    job->reported = database_number(rows, 10) != 0;
    return job;
}

Sheaf__Jobs *journal_list(struct database *journal, uint64_t after, size_t limit,
                          struct arena *arena)
{
    Sheaf__Jobs *page = MESSAGE_NEW(arena, sheaf__jobs);
    MESSAGE_RESERVE(arena, page, jobs, limit);
    database_rows rows = DATABASE_QUERY(
        journal,
        "SELECT id, get, state, attempts, max(retry_at - ?, 0), status, error, version,"
        " done_bytes, total_bytes, reported FROM jobs WHERE id > ? ORDER BY id",
        SQL_NUMBER(clock_now_us()), SQL_NUMBER(MIN(after, INT64_MAX)));
    while ((page->more = database_next(journal, rows)) && page->n_jobs < limit)
        MESSAGE_ADD(page, jobs, read_job(journal, rows, arena));
    return page;
}

bool journal_next_pending(struct database *journal, struct pending_job *job)
{
    database_rows rows = DATABASE_QUERY(journal,
                                        "SELECT id, place, failures, retry_at FROM jobs"
                                        " WHERE ended_at IS NULL AND id > ? ORDER BY id LIMIT 1",
                                        SQL_NUMBER(job->id));
    if (!database_next(journal, rows))
        return false;
    *job = (struct pending_job){database_number(rows, 0), database_text(rows, 1),
                                database_number(rows, 2), database_number(rows, 3)};
    return true;
}

const Sheaf__Get *journal_order(struct database *journal, uint64_t id, struct arena *arena)
{
    database_rows rows =
        DATABASE_QUERY(journal, "SELECT get FROM jobs WHERE id = ?", SQL_NUMBER(id));
    return database_next(journal, rows)
               ? message_from_column(arena, &sheaf__get__descriptor, journal, rows, 0)
               : NULL;
}

static void end_job(struct database *journal, uint64_t id, Sheaf__Job__State state)
{
    DATABASE_RUN(journal,
                 "UPDATE jobs SET state = ?, ended_at = ?, retry_at = 0"
                 " WHERE id = ? AND (ended_at IS NULL OR ?)",
                 SQL_NUMBER(state), SQL_NUMBER(clock_wall_us()), SQL_NUMBER(id),
                 SQL_NUMBER(state == SHEAF__JOB__STATE__DONE));
}

void journal_record(struct database *journal, uint64_t id, const struct job_result *result)
{
    DATABASE_RUN(journal,
                 "UPDATE jobs SET attempts = attempts + 1, failures = ?, status = ?, error = ?,"
                 " retry_at = iif(ended_at IS NULL, ?, 0), version = ?, done_bytes = ?,"
                 " total_bytes = ? WHERE id = ?",
                 SQL_NUMBER(result->failures), SQL_NUMBER(result->error.status),
                 SQL_TEXT(result->error.text), SQL_NUMBER(result->retry_at_us),
                 SQL_TEXT(result->version.text), SQL_NUMBER(result->done_bytes),
                 SQL_NUMBER(result->total_bytes), SQL_NUMBER(id));
    if (result->state != SHEAF__JOB__STATE__WAITING)
        end_job(journal, id, result->state);
}

void journal_cancel(struct database *journal, uint64_t id)
{
    end_job(journal, id, SHEAF__JOB__STATE__CANCELLED);
}

void journal_mark_reported(struct database *journal, uint64_t id)
{
    DATABASE_RUN(journal, "UPDATE jobs SET reported = 1 WHERE id = ? AND ended_at IS NOT NULL",
                 SQL_NUMBER(id));
}

void journal_end_pauses(struct database *journal)
{
    DATABASE_RUN(journal, "UPDATE jobs SET retry_at = 0 WHERE ended_at IS NULL AND retry_at > 0");
}

void journal_prune(struct database *journal, uint64_t age_us)
{
    uint64_t now_us = clock_wall_us();
    DATABASE_RUN(journal, "DELETE FROM jobs WHERE ended_at <= ?",
                 SQL_NUMBER(now_us - MIN(now_us, age_us)));
}
