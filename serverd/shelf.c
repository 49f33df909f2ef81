#include "serverd/shelf.h"

#include "common/dataset/manifest_page.h"
#include "serverd/versions.h"

#include <utlist.h>

#define IDLE_LIMIT_BYTES (32 * MIB)
enum { IDLE_LIMIT = 64 };

struct shelved {
    struct version version;
    struct shelf *shelf;
    struct held held;
    size_t users;
    size_t readers;
    bool forgotten;
    pthread_mutex_t loading; /* so that a large manifest holds up only those who want it */
    struct shelved *prev, *next;
};

struct shelf {
    pthread_mutex_t mutex;
    struct shelved *versions; /* the last used first */
};

struct shelf *shelf_new(void)
{
    struct shelf *shelf = NEW(struct shelf);
    pthread_mutex_init(&shelf->mutex, NULL);
    return shelf;
}

static void discard(struct shelf *shelf, struct shelved *shelved)
{
    DL_DELETE(shelf->versions, shelved);
    manifest_free(shelved->version.manifest);
    held_clear(&shelved->held);
    free(shelved);
}

void shelf_free(struct shelf *shelf)
{
    struct shelved *shelved, *next;
    DL_FOREACH_SAFE(shelf->versions, shelved, next)
        discard(shelf, shelved);
    free(shelf);
}

static bool read_pages(struct store *store, const struct version *version,
                       struct manifest *manifest, struct error *error)
{
    uint64_t count = manifest_page_count(&version->record);
    for (uint64_t number = 0; number < count;) {
        AUTO_ARENA arena = {0};
        const Sheaf__ManifestPages *batch =
            versions_read_pages(store, &version->key, number, count - number, &arena, error);
        if (!batch)
            return false;
        for (size_t i = 0; i < batch->n_pages; i++, number++) {
            if (!manifest_page_add(manifest, &version->record, batch->pages[i], error))
                return false;
        }
    }
    return manifest_check(manifest, &version->record, error);
}

static bool load(struct store *store, struct shelved *shelved, struct error *error)
{
    LOCK_SCOPE(&shelved->loading);
    struct version *version = &shelved->version;
    if (version->manifest)
        return true;
    if (!versions_read(store, &version->key, &shelved->held, error))
        return false;
    version->record = shelved->held.record;
    version->root = shelved->held.root;
    struct manifest *manifest = manifest_new(version->record.block_size);
    if (read_pages(store, version, manifest, error))
        version->manifest = manifest;
    else
        manifest_free(manifest);
    return version->manifest != NULL;
}

static struct shelved *find_or_add(struct shelf *shelf, const struct digest *key)
{
    LOCK_SCOPE(&shelf->mutex);
    struct shelved *shelved = shelf->versions;
    while (shelved && (shelved->forgotten || !digest_equal(&shelved->version.key, key)))
        shelved = shelved->next;
    if (shelved) {
        DL_DELETE(shelf->versions, shelved);
    } else {
        shelved = NEW(struct shelved);
        *shelved = (struct shelved){{*key}, shelf, .loading = PTHREAD_MUTEX_INITIALIZER};
    }
    DL_PREPEND(shelf->versions, shelved);
    shelved->users++;
    return shelved;
}

const struct version *shelf_take(struct store *store, const struct digest *key, struct error *error)
{
    struct shelved *shelved = find_or_add(store->shelf, key);
    const struct version *version = &shelved->version;
    if (!load(store, shelved, error))
        shelf_put_back(&version);
    return version;
}

static size_t memory_bytes(const struct manifest *manifest)
{
    return manifest->entries.capacity * sizeof(struct entry) +
           manifest->hashes.capacity * DIGEST_SIZE + manifest->arena.allocated_bytes;
}

void shelf_put_back(const struct version **version)
{
    struct shelved *returned = (struct shelved *)*version;
    *version = NULL;
    if (!returned)
        return;
    struct shelf *shelf = returned->shelf;
    LOCK_SCOPE(&shelf->mutex);
    returned->users--;

    size_t idle_count = 0;
    size_t idle_bytes = 0;
    struct shelved *shelved, *next;
    DL_FOREACH_SAFE(shelf->versions, shelved, next) {
        if (shelved->users > 0)
            continue;
        const struct manifest *manifest = shelved->version.manifest;
        if (!manifest || shelved->forgotten || ++idle_count > IDLE_LIMIT ||
            (idle_bytes += memory_bytes(manifest)) > IDLE_LIMIT_BYTES)
            discard(shelf, shelved);
    }
}

void shelf_forget(struct shelf *shelf, const struct digest *key)
{
    LOCK_SCOPE(&shelf->mutex);
    struct shelved *shelved;
    DL_FOREACH(shelf->versions, shelved)
        shelved->forgotten |= digest_equal(&shelved->version.key, key);
}

void shelf_set_reading(const struct version *version, bool reading)
{
    struct shelved *shelved = (struct shelved *)version;
    LOCK_SCOPE(&shelved->shelf->mutex);
    if (reading)
        shelved->readers++;
    else
        shelved->readers--;
}

bool shelf_is_being_read(struct shelf *shelf, const struct digest *key)
{
    LOCK_SCOPE(&shelf->mutex);
    const struct shelved *shelved;
    DL_FOREACH(shelf->versions, shelved) {
        if (shelved->readers > 0 && digest_equal(&shelved->version.key, key))
            return true;
    }
    return false;
}
