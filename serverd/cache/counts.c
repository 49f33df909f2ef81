#include "serverd/cache/counts.h"

#include "common/base/text.h"

static const char *const migrations[] = {
    "CREATE TABLE senders (key BLOB, sender TEXT, requests INTEGER NOT NULL,"
    "  PRIMARY KEY (key, sender)) WITHOUT ROWID;"
    "CREATE TABLE versions (key BLOB PRIMARY KEY, requests INTEGER NOT NULL,"
    "  offset INTEGER NOT NULL) WITHOUT ROWID;"
    "CREATE TABLE total (requests INTEGER NOT NULL);"
    "INSERT INTO total VALUES (0);",
    NULL,
};

/* A file of its own, so that counting a request waits for no sync, and holds up no put. */
struct database *counts_open(const char *folder, struct error *error)
{
    static const struct database_schema schema = {"count of requests", migrations,
                                                  .rebuildable = true};
    AUTO_FREE char *path = text_new("%s/demand.sqlite", folder);
    return database_open(path, &schema, error);
}

struct policy_counts counts_load(struct database *database, const struct digest *key,
                                 const char *sender)
{
    struct policy_counts counts = {0};
    counts.from_sender =
        DATABASE_RUN(database, "SELECT requests FROM senders WHERE key = ? AND sender = ?",
                     SQL_DIGEST(key), SQL_TEXT(sender));
    counts.for_all = DATABASE_RUN(database, "SELECT requests FROM total");
    database_rows rows = DATABASE_QUERY(
        database, "SELECT requests, offset FROM versions WHERE key = ?", SQL_DIGEST(key));
    if (database_next(database, rows)) {
        counts.for_dataset = database_number(rows, 0);
        counts.offset = (int64_t)database_number(rows, 1);
    }
    return counts;
}

void counts_store(struct database *database, const struct digest *key, const char *sender,
                  const struct policy_counts *counts)
{
    DATABASE_RUN(database, "REPLACE INTO senders VALUES (?, ?, ?)", SQL_DIGEST(key),
                 SQL_TEXT(sender), SQL_NUMBER(counts->from_sender));
    DATABASE_RUN(database, "REPLACE INTO versions VALUES (?, ?, ?)", SQL_DIGEST(key),
                 SQL_NUMBER(counts->for_dataset), SQL_NUMBER((uint64_t)counts->offset));
    DATABASE_RUN(database, "UPDATE total SET requests = ?", SQL_NUMBER(counts->for_all));
}
