#include "rlsd/upkeep.h"

#include "common/base/log.h"
#include "rlsd/directory.h"
#include "rlsd/publish.h"

#define TIDY_PERIOD_US (2 * SECOND_US)
#define RETRY_US (20 * MILLISECOND_US)

struct upkeep {
    pthread_t thread;
};

static bool publish_catalog(struct index *index, struct error *error)
{
    for (struct catalog_cursor cursor = {0}; !cursor.finished;) {
        AUTO_ARENA arena = {0};
        AUTO_ENTRIES entries = {0};
        if (!halt_check(&index->halt, error) ||
            !catalog_list_entries(index->catalog, &cursor, &entries, &arena, error) ||
            !publish_entries(index, &entries, NULL, error))
            return false;
    }
    return true;
}

static bool is_live_in(const Sheaf__Servers *list, const char *name)
{
    for (size_t i = 0; i < list->n_servers; i++) {
        if (text_equal(list->servers[i]->name, name))
            return list->servers[i]->live;
    }
    return false;
}

/* Should the server only have paused, its next heartbeat fails, and it registers again. */
static bool forget_server(struct index *index, const char *name, uint64_t epoch,
                          struct error *error)
{
    AUTO_ARENA arena = {0};
    AUTO_ENTRIES entries = {0};
    if (!catalog_forget_server(index->catalog, name, epoch, &entries, &arena, error))
        return false;
    roster_forget(index->roster, name);
    return publish_entries(index, &entries, NULL, error);
}

/* What such a server told us would never be corrected. */
static bool forget_moved_servers(struct index *index, struct error *error)
{
    AUTO_ARENA arena = {0};
    Sheaf__Servers ours = SHEAF__SERVERS__INIT;
    Sheaf__Servers all = SHEAF__SERVERS__INIT;
    struct errand errand = {index, NULL, &arena};
    uint64_t epoch = catalog_epoch(index->catalog);
    if (!catalog_list_servers(index->catalog, &ours, &arena, error))
        return false;
    for (size_t i = 0; i < ours.n_servers; i++) {
        Sheaf__Server *server = ours.servers[i];
        roster_describe(index->roster, server);
        if (server->live)
            continue;
        if (all.n_servers == 0 &&
            !(errand_survey(&errand, error) && directory_gather_servers(&errand, &all, error)))
            return false;
        if (is_live_in(&all, server->name) && !forget_server(index, server->name, epoch, error))
            return false;
    }
    return true;
}

/* A ring in flux is no news, and is soon tried again. */
static void recover(struct index *index, struct error *error)
{
    bool expected = error->status == STATUS_UNAVAILABLE || error->status == STATUS_INTERRUPTED;
    if (!expected)
        log_warning("%s", error->text);
    halt_sleep(&index->halt, expected ? RETRY_US : TIDY_PERIOD_US, error);
}

static void *run(void *context)
{
    struct index *index = context;
    struct error error;
    for (uint64_t published_for = 0; halt_check(&index->halt, &error);) {
        uint64_t fingerprint =
            node_await_change(index->node, published_for, clock_now_us() + TIDY_PERIOD_US);
        if (fingerprint == published_for) {
            if (!forget_moved_servers(index, &error))
                recover(index, &error);
        } else if (publish_catalog(index, &error)) {
            published_for = fingerprint;
            index->published = true;
            node_set_published(index->node, fingerprint);
        } else {
            recover(index, &error);
        }
    }
    return NULL;
}

struct upkeep *upkeep_new(struct index *index, struct error *error)
{
    struct upkeep *upkeep = NEW(struct upkeep);
    if (thread_start(&upkeep->thread, run, index, error))
        return upkeep;
    free(upkeep);
    return NULL;
}

void upkeep_free(struct upkeep *upkeep)
{
    if (upkeep)
        pthread_join(upkeep->thread, NULL);
    free(upkeep);
}
