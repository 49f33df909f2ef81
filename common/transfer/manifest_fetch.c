#include "common/transfer/manifest_fetch.h"

#include "common/base/clock.h"
#include "common/dataset/manifest_page.h"
#include "proto/transfer.pb-c.h"

/* A server is asked for twice as many pages each time, while it answers about this fast. */
#define BATCH_US (100 * MILLISECOND_US)
enum { FIRST_BATCH = 2, LARGEST_BATCH = 256 };

struct manifest_fetch {
    const struct record *record;
    struct digest key;
    uint64_t page_count;

    pthread_mutex_t mutex;
    struct rangeset unasked; /* these two hold page numbers */
    struct rangeset absent;
    ProtobufCBinaryData *early; /* pages that came before their turn */
    uint64_t next_page;
    uint64_t received_bytes;
    struct manifest *manifest; /* NULL once it is handed over */
    struct error spoiled;
};

struct manifest_fetch *manifest_fetch_new(const struct record *record)
{
    struct manifest_fetch *fetch = NEW(struct manifest_fetch);
    *fetch = (struct manifest_fetch){record, record_key(record), manifest_page_count(record),
                                     PTHREAD_MUTEX_INITIALIZER};
    rangeset_add(&fetch->unasked, RANGE(0, fetch->page_count));
    rangeset_add(&fetch->absent, RANGE(0, fetch->page_count));
    fetch->early = NEW_ARRAY(ProtobufCBinaryData, fetch->page_count);
    fetch->manifest = manifest_new(record->block_size);
    return fetch;
}

void manifest_fetch_free(struct manifest_fetch *fetch)
{
    if (!fetch)
        return;
    for (uint64_t i = 0; i < fetch->page_count; i++)
        free(fetch->early[i].data);
    free(fetch->early);
    rangeset_clear(&fetch->unasked);
    rangeset_clear(&fetch->absent);
    manifest_free(fetch->manifest);
    free(fetch);
}

/* None if no page is absent, or one has proved wrong. */
static struct range claim_pages(struct manifest_fetch *fetch, uint64_t count)
{
    LOCK_SCOPE(&fetch->mutex);
    if (fetch->spoiled.status || rangeset_is_empty(&fetch->absent))
        return RANGE(0, 0);
    const struct rangeset *pool =
        rangeset_is_empty(&fetch->unasked) ? &fetch->absent : &fetch->unasked;
    struct range pages = range_head(rangeset_first(pool, RANGE_ALL), count);
    rangeset_remove(&fetch->unasked, pages);
    return pages;
}

static void file_pages(struct manifest_fetch *fetch, uint64_t first,
                       const Sheaf__ManifestPages *batch, _Atomic uint64_t *received_bytes)
{
    LOCK_SCOPE(&fetch->mutex);
    fetch->received_bytes += protobuf_c_message_get_packed_size(&batch->base);
    if (*received_bytes < fetch->received_bytes)
        *received_bytes = fetch->received_bytes;
    for (size_t i = 0; i < batch->n_pages; i++) {
        ProtobufCBinaryData page = batch->pages[i];
        if (rangeset_remove(&fetch->absent, RANGE(first + i, first + i + 1)))
            fetch->early[first + i] =
                (ProtobufCBinaryData){page.len, memory_copy(page.data, page.len)};
    }
    struct error error;
    for (; fetch->next_page < fetch->page_count && fetch->early[fetch->next_page].data;
         fetch->next_page++) {
        ProtobufCBinaryData *page = &fetch->early[fetch->next_page];
        if (!fetch->spoiled.status &&
            !manifest_page_add(fetch->manifest, fetch->record, *page, &error))
            fetch->spoiled = error;
        free(page->data);
        page->data = NULL;
    }
}

static enum fetch_result conclude(struct manifest_fetch *fetch, struct manifest **manifest,
                                  struct error *error)
{
    LOCK_SCOPE(&fetch->mutex);
    if (!fetch->manifest)
        return FETCH_OVER;
    if (fetch->spoiled.status || !manifest_check(fetch->manifest, fetch->record, &fetch->spoiled)) {
        *error = fetch->spoiled;
        return FETCH_SPOILED;
    }
    *manifest = fetch->manifest;
    fetch->manifest = NULL;
    return FETCH_COMPLETED;
}

static const Sheaf__ManifestPages *ask(struct manifest_fetch *fetch, struct stream *stream,
                                       struct range pages, struct arena *arena, struct error *error)
{
    Sheaf__GetManifest get = SHEAF__GET_MANIFEST__INIT;
    get.version = digest_to_wire(arena, &fetch->key);
    get.first_page = pages.begin;
    get.page_count = range_size(pages);
    const Sheaf__ManifestPages *batch =
        stream_call(stream, &get.base, &sheaf__manifest_pages__descriptor, arena, error);
    if (!batch || (batch->n_pages > 0 && batch->n_pages <= get.page_count))
        return batch;
    error_set(error, STATUS_OTHER, "it sent the wrong number of manifest pages");
    return NULL;
}

enum fetch_result manifest_fetch_run(struct manifest_fetch *fetch, struct stream *stream,
                                     _Atomic uint64_t *received_bytes, struct manifest **manifest,
                                     struct error *error)
{
    uint64_t count = FIRST_BATCH;
    uint64_t quick_us = NEVER_US;
    struct range pages;
    while (!range_is_empty(pages = claim_pages(fetch, count))) {
        AUTO_ARENA arena = {0};
        uint64_t start_us = clock_now_us();
        const Sheaf__ManifestPages *batch = ask(fetch, stream, pages, &arena, error);
        uint64_t took_us = clock_now_us() - start_us;
        if (!batch)
            return FETCH_BROKEN;
        file_pages(fetch, pages.begin, batch, received_bytes);
        quick_us = MIN(quick_us, took_us); /* about one round trip */
        if (took_us < MAX(BATCH_US, 2 * quick_us))
            count = MIN(2 * count, LARGEST_BATCH);
    }
    return conclude(fetch, manifest, error);
}
