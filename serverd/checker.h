/*
 * Checks data against its hashes. A block that fails is marked, never deleted, and one that passes
 * is unmarked, so a disk that comes back loses nothing.
 */
#pragma once

#include "common/base/range.h"
#include "common/net/task_call.h"
#include "serverd/server.h"

/* One spell of checking, which threads may share. */
struct inspection {
    struct server *server;
    const struct halt *halt;
    struct throttle *throttle;      /* may be NULL */
    struct task_progress *progress; /* may be NULL */
    _Atomic uint64_t damaged_bytes;
    atomic_bool has_news; /* some mark has changed */
};

bool checker_check_pack(struct inspection *inspection, uint64_t pack, struct error *error);

/* The blocks of a version that are held and overlap `range`, whether stored or in place. */
bool checker_check_range(struct inspection *inspection, const struct digest *key,
                         struct range range, struct error *error);

/* Every pack and every file in place, on all cores. It needs `progress`. */
bool checker_check_all(struct inspection *inspection, struct error *error);

/* Ends the spell, and has any damage dealt with. */
void checker_conclude(struct inspection *inspection);

/* A whole spell, for blocks that a reader found bad. A failure to check them is only logged. */
void checker_check_suspect(struct server *server, const struct digest *key, struct range range);

/* Handles Suspect. It blocks. */
bool checker_on_suspect(struct request *request, struct error *error);
