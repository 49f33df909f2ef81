#include "coallocd/status/datasets.h"

#include "common/base/clock.h"
#include "proto/index.pb-c.h"

#define CHECKING_US (2 * SECOND_US) /* in each round */
enum { ROWS_PER_LINE = 100 };

struct table {
    struct arena arena;
    ARRAY(struct dataset_row) rows; /* by name */
};

/* Only a round changes it, so a round reads it without the mutex. */
struct datasets {
    pthread_mutex_t mutex;
    struct table table;
    uint64_t last_pass_us; /* when the last whole pass began */
    uint64_t pass_us;      /* when this one did; 0 between passes */
};

static void table_clear(struct table *table)
{
    free(table->rows.items);
    arena_clear(&table->arena);
}

struct datasets *datasets_new(void)
{
    struct datasets *datasets = NEW(struct datasets);
    pthread_mutex_init(&datasets->mutex, NULL);
    return datasets;
}

void datasets_free(struct datasets *datasets)
{
    table_clear(&datasets->table);
    free(datasets);
}

static bool list_names(struct table *table, struct caller *index, struct error *doubt,
                       struct error *error)
{
    Sheaf__ListNames question = SHEAF__LIST_NAMES__INIT;
    for (bool more = true; more;) {
        AUTO_ARENA arena = {0};
        const Sheaf__Names *page =
            caller_call(index, &question.base, &sheaf__names__descriptor, &arena, error);
        if (!page)
            return false;
        if (*page->warning)
            error_set(doubt, STATUS_UNAVAILABLE, "%s", page->warning);
        for (size_t i = 0; i < page->n_names; i++) {
            const Sheaf__Summary *newest = page->names[i];
            if (strcmp(newest->name, question.after) <= 0)
                return FAIL(error, STATUS_OTHER, "malformed message: names out of order");
            question.after = arena_text(&table->arena, newest->name);
            ARRAY_PUSH(table->rows,
                       (struct dataset_row){question.after, newest->stamp, newest->bytes,
                                            newest->files, .health.state = HEALTH_UNKNOWN});
        }
        more = page->more && page->n_names > 0;
    }
    return true;
}

/* A name with a new version keeps its health too, so that no alert lapses, but is due at once. */
static void inherit_health(struct table *table, const struct table *old)
{
    size_t at = 0;
    ARRAY_EACH(row, table->rows) {
        while (at < old->rows.count && strcmp(old->rows.items[at].name, row->name) < 0)
            at++;
        if (at == old->rows.count || !text_equal(old->rows.items[at].name, row->name))
            continue;
        const struct dataset_row *before = &old->rows.items[at];
        row->health = health_copy(&before->health, &table->arena);
        row->checked_us = before->stamp == row->stamp ? before->checked_us : 0;
    }
}

static bool renew_table(struct datasets *datasets, struct caller *index, struct error *doubt,
                        struct error *error)
{
    AUTO(table_clear) struct table table = {0};
    if (!list_names(&table, index, doubt, error))
        return false;
    inherit_health(&table, &datasets->table);
    LOCK_SCOPE(&datasets->mutex);
    struct table old = datasets->table;
    datasets->table = table;
    table = old;
    return true;
}

/*
 * A name that fails counts as checked, or it would keep the pass from all those after it. It is no
 * longer known to be healthy, but any trouble that it had stands.
 */
static bool check_row(struct datasets *datasets, struct dataset_row *row, struct caller *index,
                      struct error *error)
{
    AUTO_ARENA arena = {0};
    struct health health = {HEALTH_UNKNOWN};
    bool ok = health_check(&health, index, row->name, &arena, error);
    LOCK_SCOPE(&datasets->mutex);
    row->checked_us = clock_now_us();
    if (ok || row->health.state == HEALTH_HEALTHY)
        row->health = health_copy(&health, &datasets->table.arena);
    return ok || error->status == STATUS_NOT_FOUND;
}

struct checking {
    struct datasets *datasets;
    const struct watch_lines *lines;
    size_t line_count;
    uint64_t deadline_us;
    atomic_bool out_of_time;
};

/* Each line has its own rows. */
static bool check_on_line(void *context, size_t line, struct error *error)
{
    struct checking *checking = context;
    struct datasets *datasets = checking->datasets;
    for (size_t i = line; i < datasets->table.rows.count; i += checking->line_count) {
        struct dataset_row *row = &datasets->table.rows.items[i];
        if (row->checked_us >= datasets->pass_us)
            continue;
        if (clock_now_us() > checking->deadline_us) {
            checking->out_of_time = true;
            break;
        }
        if (!check_row(datasets, row, checking->lines->callers[line], error))
            return FAIL_WITHIN(error, "cannot check %s", row->name);
    }
    return true;
}

/* A lookup is mostly waiting, above all when the indexes are far apart, so several run at once. */
static bool check_rows(struct datasets *datasets, const struct watch_lines *lines,
                       struct error *error)
{
    size_t line_count =
        MIN(1 + datasets->table.rows.count / ROWS_PER_LINE, COUNT_OF(lines->callers));
    struct checking checking = {datasets, lines, line_count, clock_now_us() + CHECKING_US};
    if (datasets->pass_us == 0)
        datasets->pass_us = clock_now_us();
    if (!thread_spread(line_count, line_count, check_on_line, &checking, error))
        return false;
    if (!checking.out_of_time) {
        LOCK_SCOPE(&datasets->mutex);
        datasets->last_pass_us = datasets->pass_us;
        datasets->pass_us = 0;
    }
    return true;
}

bool datasets_refresh(void *context, const struct watch_lines *lines, struct error *error)
{
    struct error doubt = {0};
    if (!renew_table(context, lines->callers[0], &doubt, error) ||
        !check_rows(context, lines, error))
        return false;
    *error = doubt;
    return true;
}

struct dataset_totals datasets_totals(struct datasets *datasets)
{
    LOCK_SCOPE(&datasets->mutex);
    struct dataset_totals totals = {.checked_us = datasets->last_pass_us};
    ARRAY_EACH(row, datasets->table.rows) {
        totals.counts[row->health.state]++;
        totals.bytes += row->bytes;
    }
    return totals;
}

static void add_matches(struct dataset_page *page, const struct table *table,
                        enum health_state state, const struct dataset_query *query,
                        struct arena *arena)
{
    ARRAY_EACH(row, table->rows) {
        if (row->health.state != state || !strcasestr(row->name, query->search))
            continue;
        if (page->match_count++ < query->skip || page->count == query->limit)
            continue;
        struct dataset_row *copy = &page->items[page->count++];
        *copy = *row;
        copy->name = arena_text(arena, row->name);
        copy->health = health_copy(&row->health, arena);
    }
}

struct dataset_page datasets_find(struct datasets *datasets, const struct dataset_query *query,
                                  struct arena *arena)
{
    struct dataset_page page = {ARENA_NEW(arena, struct dataset_row, query->limit)};
    LOCK_SCOPE(&datasets->mutex);
    for (enum health_state state = 0; state < HEALTH_STATE_COUNT; state++) {
        if (query->states & 1U << state)
            add_matches(&page, &datasets->table, state, query, arena);
    }
    return page;
}
