/* A command of `sheaf`, and what it is given to work with. */
#pragma once

#include "common/base/arguments.h"
#include "common/net/caller.h"
#include "common/transfer/tuning.h"

struct invocation {
    struct arena arena;
    struct words operands;
    void *options; /* the command's own struct */
    struct tuning tuning;
    bool json;
    const struct halt *halt; /* raised by SIGINT and SIGTERM */

    /* For a command that needs a grid. */
    struct config *config;
    struct tls *tls;
    struct caller *index;
};

struct command {
    const char *name;     /* one word, or two */
    const char *operands; /* as help shows them; [OPTIONAL], and [MANY...] */
    const char *summary;
    const struct setting *options; /* may be NULL */
    size_t options_size;
    bool needs_grid;
    bool takes_tuning; /* the strategies' parameters are among its options */
    bool (*run)(struct invocation *invocation, struct error *error);
};

extern const struct command command_get;
extern const struct command command_put;
extern const struct command command_ls;
extern const struct command command_info;
extern const struct command command_verify;
extern const struct command command_queue_ls;
extern const struct command command_queue_wait;
extern const struct command command_queue_cancel;
extern const struct command command_bench;
extern const struct command command_add;
extern const struct command command_replicate;
extern const struct command command_rm;
extern const struct command command_audit;
extern const struct command command_drain;
extern const struct command command_status;
extern const struct command command_ring;
extern const struct command command_metalink;
extern const struct command command_grid_init;
extern const struct command command_grid_ls;
extern const struct command command_grid_install;
extern const struct command command_grid_up;
extern const struct command command_grid_down;
extern const struct command command_ca_issue;
extern const struct command command_ca_renew;
extern const struct command command_ca_revoke;

/* Asks an index. The answer lives in the invocation's arena. */
#define ASK_INDEX(invocation, message, answer_type, error)                         \
    caller_call((invocation)->index, &(message)->base, &answer_type##__descriptor, \
                &(invocation)->arena, error)
