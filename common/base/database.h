/*
 * SQLite, with versioned schemas and cached statements.
 *
 * All work happens between database_begin and database_end, which also keep other threads out.
 * Errors are sticky: after a statement fails the rest do nothing and return no rows, and
 * database_end rolls back and reports the first failure.
 */
#pragma once

#include "common/base/digest.h"
#include "common/base/error.h"

struct database;
struct sqlite3_stmt;
typedef struct sqlite3_stmt *database_rows;

struct database_schema {
    const char *what;              /* for messages: "block store" */
    const char *const *migrations; /* script i turns format i into i + 1; ends with NULL */
    bool rebuildable;              /* it may lose its last commits, or be set aside if damaged */
    bool must_exist;               /* a file with no format yet fails, with STATUS_NOT_FOUND */
};

/* Creates or upgrades the file. A format newer than the schema is refused and left untouched. */
struct database *database_open(const char *path, const struct database_schema *schema,
                               struct error *error);
void database_close(struct database *database);

void database_begin(struct database *database);
bool database_end(struct database *database, struct error *error);

/* Makes the transaction fail for a reason of the caller's. */
void database_abort(struct database *database, const struct error *error);

struct database_value {
    enum { DATABASE_END, DATABASE_NUMBER, DATABASE_TEXT, DATABASE_BLOB } type;
    uint64_t number; /* or the blob's size */
    const void *data;
};

#define SQL_NUMBER(value) ((struct database_value){DATABASE_NUMBER, value, NULL})
#define SQL_TEXT(text) ((struct database_value){DATABASE_TEXT, 0, text})
#define SQL_BLOB(data, size) ((struct database_value){DATABASE_BLOB, size, data})
#define SQL_DIGEST(digest) SQL_BLOB((digest)->bytes, DIGEST_SIZE)
#define SQL_VALUES(...) ((const struct database_value[]){__VA_OPT__(__VA_ARGS__, ){DATABASE_END}})

/*
 * `sql` must be a literal, with a `?` for each value. Rows stay valid until the same statement is
 * used again or the transaction ends.
 */
#define DATABASE_QUERY(database, sql, ...) database_query(database, sql, SQL_VALUES(__VA_ARGS__))
database_rows database_query(struct database *database, const char *sql,
                             const struct database_value *values);
bool database_next(struct database *database, database_rows rows);

/* Runs a statement to its end. Returns the first row's first column, or 0 if there is none. */
#define DATABASE_RUN(database, sql, ...) database_run(database, sql, SQL_VALUES(__VA_ARGS__))
uint64_t database_run(struct database *database, const char *sql,
                      const struct database_value *values);

/* Runs a statement, and returns how many rows it changed. */
#define DATABASE_CHANGE(database, sql, ...) database_change(database, sql, SQL_VALUES(__VA_ARGS__))
uint64_t database_change(struct database *database, const char *sql,
                         const struct database_value *values);

uint64_t database_number(database_rows rows, int column);
const char *database_text(database_rows rows, int column);
const uint8_t *database_blob(database_rows rows, int column, size_t *size);
struct digest database_digest(database_rows rows, int column);
