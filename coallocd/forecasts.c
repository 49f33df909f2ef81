#include "coallocd/forecasts.h"

#include "common/base/database.h"
#include "common/base/log.h"
#include "common/base/text.h"

#include <uthash.h>

#define NEWEST_WEIGHT 0.5
enum { FORECAST_LIMIT = 65536 };

struct path {
    char site[LABEL_SIZE];
    char server[LABEL_SIZE];
};

struct forecast {
    struct path path;
    uint64_t rate;
    UT_hash_handle hh;
};

struct forecasts {
    struct database *database;
    struct workers *workers;
    struct arena arena;
    struct forecast *table;
};

struct saving {
    struct database *database;
    struct path path;
    uint64_t rate;
};

static const char *const migrations[] = {
    "CREATE TABLE forecasts (site TEXT, server TEXT, rate INTEGER NOT NULL,"
    "  PRIMARY KEY (site, server)) WITHOUT ROWID;",
    NULL,
};

static struct path path_of(const char *site, const char *server)
{
    struct path path = {0};
    TEXT_COPY(path.site, site);
    TEXT_COPY(path.server, server);
    return path;
}

static struct forecast *find(const struct forecasts *forecasts, struct path path)
{
    struct forecast *forecast;
    HASH_FIND(hh, forecasts->table, &path, sizeof path, forecast);
    return forecast;
}

static struct forecast *add(struct forecasts *forecasts, struct path path, uint64_t rate)
{
    struct forecast *forecast = ARENA_NEW(&forecasts->arena, struct forecast, 1);
    *forecast = (struct forecast){path, rate};
    HASH_ADD(hh, forecasts->table, path, sizeof path, forecast);
    return forecast;
}

static bool load(struct forecasts *forecasts, struct error *error)
{
    struct database *database = forecasts->database;
    database_begin(database);
    database_rows rows = DATABASE_QUERY(database, "SELECT site, server, rate FROM forecasts");
    while (database_next(database, rows))
        add(forecasts, path_of(database_text(rows, 0), database_text(rows, 1)),
            database_number(rows, 2));
    return database_end(database, error);
}

struct forecasts *forecasts_open(const char *folder, struct workers *workers, struct error *error)
{
    static const struct database_schema schema = {"table of forecasts", migrations,
                                                  .rebuildable = true};
    AUTO_FREE char *path = text_new("%s/forecasts.sqlite", folder);
    struct forecasts *forecasts = NEW(struct forecasts);
    *forecasts = (struct forecasts){database_open(path, &schema, error), workers};
    if (forecasts->database && load(forecasts, error))
        return forecasts;
    forecasts_close(forecasts);
    return NULL;
}

void forecasts_close(struct forecasts *forecasts)
{
    HASH_CLEAR(hh, forecasts->table);
    arena_clear(&forecasts->arena);
    database_close(forecasts->database);
    free(forecasts);
}

double forecasts_get(const struct forecasts *forecasts, const char *site, const char *server)
{
    const struct forecast *forecast = find(forecasts, path_of(site, server));
    return forecast ? (double)forecast->rate : 0;
}

static void save(void *context)
{
    AUTO_FREE struct saving *saving = context;
    struct error error;
    database_begin(saving->database);
    DATABASE_RUN(saving->database, "REPLACE INTO forecasts VALUES (?, ?, ?)",
                 SQL_TEXT(saving->path.site), SQL_TEXT(saving->path.server),
                 SQL_NUMBER(saving->rate));
    if (!database_end(saving->database, &error))
        log_warning("cannot save a forecast: %s", error.text);
}

void forecasts_observe(struct forecasts *forecasts, const char *site, const char *server,
                       double rate)
{
    struct path path = path_of(site, server);
    struct forecast *forecast = find(forecasts, path);
    if (!forecast && HASH_COUNT(forecasts->table) >= FORECAST_LIMIT)
        return;
    if (forecast)
        forecast->rate =
            (uint64_t)(NEWEST_WEIGHT * rate + (1 - NEWEST_WEIGHT) * (double)forecast->rate);
    else
        forecast = add(forecasts, path, (uint64_t)rate);
    struct saving saving = {forecasts->database, path, forecast->rate};
    workers_submit(forecasts->workers, save, NULL, memory_copy(&saving, sizeof saving));
}
