#include "common/base/database.h"

#include "common/base/log.h"
#include "common/base/text.h"
#include "common/base/thread.h"

#include <errno.h>
#include <inttypes.h>
#include <sqlite3.h>
#include <stdio.h>
#include <sys/stat.h>

struct statement {
    const char *sql;
    sqlite3_stmt *prepared;
};

struct database {
    sqlite3 *handle;
    char *path;
    pthread_mutex_t mutex;
    ARRAY(struct statement) statements;
    struct error failure; /* STATUS_OK while the transaction is sound */
    bool damaged;
};

static bool succeeded(struct database *database, int result)
{
    if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE)
        return true;
    if (database->failure.status != STATUS_OK)
        return false;
    database->damaged = result == SQLITE_CORRUPT || result == SQLITE_NOTADB;
    /* SQLite calls a full quota or a failed sync an "I/O error", and may not keep the cause. */
    if (result == SQLITE_IOERR && errno != 0)
        return FAIL_ERRNO(&database->failure, STATUS_DISK, "%s", database->path);
    return FAIL(&database->failure, STATUS_DISK, "%s: %s", database->path,
                sqlite3_errmsg(database->handle));
}

static void run_script(struct database *database, const char *script)
{
    errno = 0;
    if (database->failure.status == STATUS_OK)
        succeeded(database, sqlite3_exec(database->handle, script, NULL, NULL, NULL));
}

static void look_for_damage(struct database *database)
{
    database_rows rows = DATABASE_QUERY(database, "PRAGMA quick_check(1)");
    if (!database_next(database, rows) || text_equal(database_text(rows, 0), "ok"))
        return;
    database->damaged = true;
    error_set(&database->failure, STATUS_DISK, "%s: it is damaged", database->path);
}

static bool migrate(struct database *database, const struct database_schema *schema,
                    struct error *error)
{
    uint64_t known = 0;
    while (schema->migrations[known])
        known++;
    database_begin(database);
    uint64_t found = DATABASE_RUN(database, "PRAGMA user_version");
    if (schema->rebuildable && found <= known)
        look_for_damage(database);
    if (!database_end(database, error))
        return false;
    if (found == 0 && schema->must_exist)
        return FAIL(error, STATUS_NOT_FOUND, "%s is empty", database->path);
    if (found > known)
        return FAIL(error, STATUS_OTHER,
                    "%s: this %s has format %" PRIu64 ", and this program knows only up to %" PRIu64
                    "; install a newer Sheaf",
                    database->path, schema->what, found, known);

    run_script(database, "PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 1048576;"
                         "PRAGMA cache_size = -16384; PRAGMA temp_store = MEMORY");
    run_script(database,
               schema->rebuildable ? "PRAGMA synchronous = NORMAL" : "PRAGMA synchronous = FULL");
    database_begin(database);
    for (; found < known; found++) {
        AUTO_FREE char *stamp = text_new("PRAGMA user_version = %" PRIu64, found + 1);
        run_script(database, schema->migrations[found]);
        run_script(database, stamp);
    }
    return database_end(database, error);
}

static struct database *open_file(const char *path, const struct database_schema *schema,
                                  bool *damaged, struct error *error)
{
    struct database *database = NEW(struct database);
    database->path = text_new("%s", path);
    pthread_mutex_init(&database->mutex, NULL);
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    if (succeeded(database, sqlite3_open_v2(path, &database->handle, flags, NULL)))
        sqlite3_busy_timeout(database->handle, 10000);
    if (migrate(database, schema, error))
        return database;
    *damaged = database->damaged;
    database_close(database);
    return NULL;
}

struct database *database_open(const char *path, const struct database_schema *schema,
                               struct error *error)
{
    /* SQLite would make the file, or delete the log of an empty one. */
    struct stat status;
    if (schema->must_exist && (stat(path, &status) == 0 ? status.st_size == 0 : errno == ENOENT)) {
        error_set(error, STATUS_NOT_FOUND, "%s is missing or empty", path);
        return NULL;
    }
    bool damaged = false;
    struct database *database = open_file(path, schema, &damaged, error);
    AUTO_FREE char *aside = text_new("%s.damaged", path);
    if (!damaged || !schema->rebuildable || rename(path, aside) != 0)
        return database;
    log_warning("%s; it is now %s, and the %s starts afresh", error->text, aside, schema->what);
    return open_file(path, schema, &damaged, error);
}

void database_close(struct database *database)
{
    if (!database)
        return;
    ARRAY_EACH(statement, database->statements)
        sqlite3_finalize(statement->prepared);
    sqlite3_close(database->handle);
    free(database->statements.items);
    free(database->path);
    free(database);
}

void database_begin(struct database *database)
{
    pthread_mutex_lock(&database->mutex);
    DATABASE_RUN(database, "BEGIN");
}

bool database_end(struct database *database, struct error *error)
{
    ARRAY_EACH(statement, database->statements)
        sqlite3_reset(statement->prepared);
    DATABASE_RUN(database, "COMMIT");
    bool ok = database->failure.status == STATUS_OK;
    if (!ok) {
        *error = database->failure;
        database->failure.status = STATUS_OK;
        sqlite3_exec(database->handle, "ROLLBACK", NULL, NULL, NULL);
    }
    pthread_mutex_unlock(&database->mutex);
    return ok;
}

void database_abort(struct database *database, const struct error *error)
{
    if (database->failure.status == STATUS_OK)
        database->failure = *error;
}

static sqlite3_stmt *prepare(struct database *database, const char *sql)
{
    ARRAY_EACH(statement, database->statements) {
        if (statement->sql == sql) {
            sqlite3_reset(statement->prepared);
            return statement->prepared;
        }
    }
    sqlite3_stmt *prepared;
    errno = 0;
    if (!succeeded(database, sqlite3_prepare_v3(database->handle, sql, -1,
                                                SQLITE_PREPARE_PERSISTENT, &prepared, NULL)))
        return NULL;
    ARRAY_PUSH(database->statements, (struct statement){sql, prepared});
    return prepared;
}

static int bind(sqlite3_stmt *statement, int position, const struct database_value *value)
{
    if (value->type == DATABASE_NUMBER)
        return sqlite3_bind_int64(statement, position, (int64_t)value->number);
    if (value->type == DATABASE_TEXT)
        return sqlite3_bind_text(statement, position, value->data, -1, SQLITE_TRANSIENT);
    return sqlite3_bind_blob64(statement, position, value->data ? value->data : "", value->number,
                               SQLITE_TRANSIENT);
}

database_rows database_query(struct database *database, const char *sql,
                             const struct database_value *values)
{
    sqlite3_stmt *rows = database->failure.status == STATUS_OK ? prepare(database, sql) : NULL;
    for (int i = 0; rows && values[i].type != DATABASE_END; i++)
        succeeded(database, bind(rows, i + 1, &values[i]));
    return rows;
}

bool database_next(struct database *database, database_rows rows)
{
    if (database->failure.status != STATUS_OK)
        return false;
    errno = 0;
    int result = sqlite3_step(rows);
    return succeeded(database, result) && result == SQLITE_ROW;
}

uint64_t database_run(struct database *database, const char *sql,
                      const struct database_value *values)
{
    database_rows rows = database_query(database, sql, values);
    if (!database_next(database, rows))
        return 0;
    uint64_t first = database_number(rows, 0);
    while (database_next(database, rows))
        continue;
    return first;
}

uint64_t database_change(struct database *database, const char *sql,
                         const struct database_value *values)
{
    database_run(database, sql, values);
    return database->failure.status == STATUS_OK ? (uint64_t)sqlite3_changes64(database->handle)
                                                 : 0;
}

uint64_t database_number(database_rows rows, int column)
{
    return (uint64_t)sqlite3_column_int64(rows, column);
}

const char *database_text(database_rows rows, int column)
{
    const char *text = (const char *)sqlite3_column_text(rows, column);
    return text ? text : "";
}

const uint8_t *database_blob(database_rows rows, int column, size_t *size)
{
    const uint8_t *blob = sqlite3_column_blob(rows, column);
    *size = (size_t)sqlite3_column_bytes(rows, column);
    return blob;
}

struct digest database_digest(database_rows rows, int column)
{
    struct digest digest = {0};
    size_t size;
    const uint8_t *blob = database_blob(rows, column, &size);
    if (size == DIGEST_SIZE)
        memcpy(digest.bytes, blob, DIGEST_SIZE);
    return digest;
}
