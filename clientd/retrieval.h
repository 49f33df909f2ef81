/* One `get`, from its options to the files in their place. The command and the queue run it. */
#pragma once

#include "clientd/command.h"
#include "clientd/output.h"
#include "common/transfer/download.h"

struct get_options {
    const char *name; /* NAME[@ID] */
    const char *destination;
    unsigned strategy; /* an index into strategy_names */
    unsigned scope;    /* Sheaf__Scope */
    struct words only;
    uint64_t timeout_us;
    const char *report; /* may be NULL */
};

struct retrieval {
    /* Set by the caller, who zeroes the rest. */
    const struct get_options *options;
    struct throttle *throttle;         /* may be NULL */
    struct download_observer observer; /* with none, progress goes to standard error */

    /* How it went, whether or not it succeeded. Without a record, it never found the dataset. */
    struct download_status status;
    uint64_t duration_us;
    struct words missing;
    json_t *report; /* NULL without a record */

    struct download *download;
    struct destination *destination;
};

/* Uses the invocation's arena, tuning, halt, config and TLS. */
bool retrieval_run(struct retrieval *retrieval, struct invocation *invocation, struct error *error);

void retrieval_clear(struct retrieval *retrieval);
#define AUTO_RETRIEVAL AUTO(retrieval_clear) struct retrieval
