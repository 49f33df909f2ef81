/*
 * The answer to one request for a shared file. Workers read and verify, and the loop sends, a slice
 * at a time and only as fast as the client takes them.
 */
#pragma once

#include "common/base/workers.h"
#include "common/net/http_door.h"
#include "serverd/server.h"

/* What the answers on one loop share. */
struct answering {
    struct server *server;
    struct loop *loop;
    struct workers *workers;
    struct http_door *door;
    size_t limit; /* on the answers under way; it must be less than the door's */

    /* These start as zeroes. */
    size_t count;
    size_t buffered_bytes;
    const struct version *recent;
    struct timer *forgetting;
};

/* For when its answers have all ended. */
void answering_clear(struct answering *answering);

/* For a GET or HEAD that has shown its right to the version. `path` is as for shared_file_open. */
void answer_start(struct answering *answering, struct evhttp_request *request,
                  const struct digest *version, const char *path);
