/*
 * The download engine: fetches one version from all its holders at once, into a sink. It runs its
 * own event loop on the calling thread, so a command, a queue and a server can all use it.
 */
#pragma once

#include "common/transfer/ledger.h"
#include "common/transfer/sink.h"

struct download;

enum download_phase {
    DOWNLOAD_LOCATING,
    DOWNLOAD_READING_MANIFEST,
    DOWNLOAD_PREPARING, /* the sink is finding out what it lacks */
    DOWNLOAD_RECEIVING,
};

struct download_status {
    enum download_phase phase;
    const struct record *record;     /* NULL while locating */
    const struct manifest *manifest; /* NULL before preparing */
    const struct ledger *servers;
    struct assembly_totals totals;
    uint64_t fetched_bytes;

    /* On clock_now_us(); 0 for what has not happened. */
    uint64_t started_us;
    uint64_t authenticated_us; /* the grid has accepted us, and supplied the manifest */
    uint64_t receiving_since_us;
    uint64_t now_us; /* stands still once the download has ended */
};

/* Called on the download's thread. Any may be NULL. */
struct download_observer {
    void (*on_progress)(void *context,
                        const struct download_status *status); /* 10 times a second */
    void (*on_warning)(void *context, const char *text);
    void *context;
    void (*on_news)(void *context, const struct supplier *server, const struct news *news,
                    uint64_t now_us);
};

/* Everything in it is borrowed for the download's life. */
struct download_request {
    struct tls *tls;
    struct endpoint_list coallocators;
    Sheaf__OpenTransfer open; /* what to get, and how; the download picks `transfer` */
    uint64_t timeout_us;      /* it gives up when nothing has come for this long */
    const struct halt *halt;  /* may be NULL */
    struct sink sink;
    struct download_observer observer;
    struct throttle *throttle; /* on the data received; may be NULL, and downloads may share one */
};

struct download *download_new(const struct download_request *request);
void download_free(struct download *download);

/* Returns when every wanted block is written, or no more will be. Call it once. */
bool download_run(struct download *download, struct error *error);

/* Its pointers are valid until download_free. */
struct download_status download_status(struct download *download);
