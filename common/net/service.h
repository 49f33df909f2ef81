/* What the daemons share: the command line, config, state folder, listener and signals. */
#pragma once

#include "common/net/link.h"
#include "proto/link.pb-c.h"

struct service {
    const struct config *config; /* for the loop's thread alone: a reload replaces it */
    struct network network;
    const char *state_folder; /* exists, and is locked against a second daemon */
};

struct service_type {
    enum daemon_kind kind;
    const char *summary;
    struct link_handlers handlers; /* for accepted links; their context is the daemon */

    void *(*start)(const struct service *service, struct error *error);
    void (*reload)(void *daemon); /* the service has its new config; may be NULL */
    void (*stop)(void *daemon);   /* ends its threads, timers and links; may be NULL */
    void (*free)(void *daemon);   /* once the workers are idle */
    const struct monitor_type *monitor;
};

/* Returns the exit code. */
int service_main(char **arguments, const struct service_type *type);

/* Where one of the host's daemons listens, which need not be what others dial. */
struct address service_listen_address(const struct member *self, enum daemon_kind kind);

/* Answers a CheckHealth. The caller may add a warning to the answer. */
Sheaf__Health *service_reply_health(struct request *request, bool ready, const char *summary);
