/*
 * The queue on disk. A job that runs is stored as one that waits, so after a crash there is
 * nothing to put right: it runs again, and resumes as any `get` does.
 */
#pragma once

#include "common/base/text.h"
#include "common/net/message.h"
#include "proto/queue.pb-c.h"

struct database *journal_open(const char *folder, struct error *error);

/* ---- The rest are for use within a transaction, which is what fails. */

/* Returns the job's id. Ids are never used twice. */
uint64_t journal_add(struct database *journal, const Sheaf__Get *order, const char *place);

/* The next page of jobs. */
Sheaf__Jobs *journal_list(struct database *journal, uint64_t after, size_t limit,
                          struct arena *arena);

/* A job that has not ended. */
struct pending_job {
    uint64_t id;
    const char *place;    /* valid until the next step */
    uint64_t failures;    /* in a row, without progress */
    uint64_t retry_at_us; /* on clock_now_us() */
};

/* Steps through them, oldest first, from all zeroes. */
bool journal_next_pending(struct database *journal, struct pending_job *job);
const Sheaf__Get *journal_order(struct database *journal, uint64_t id, struct arena *arena);

/* What an attempt came to. */
struct job_result {
    Sheaf__Job__State state; /* WAITING if it is to be tried again */
    struct error error;
    uint64_t failures;
    uint64_t retry_at_us;
    struct digest_text version;
    uint64_t done_bytes;
    uint64_t total_bytes;
};

/* A job that was cancelled meanwhile stays so, unless the attempt completed it. */
void journal_record(struct database *journal, uint64_t id, const struct job_result *result);

/* Leaves alone a job that has ended. */
void journal_cancel(struct database *journal, uint64_t id);

/* Notes that the user has been told of a job's end. Leaves alone one that has not ended. */
void journal_mark_reported(struct database *journal, uint64_t id);

/* Ends the pause of every job that waits to be tried again. */
void journal_end_pauses(struct database *journal);

/* Forgets the jobs that ended at least this long ago. */
void journal_prune(struct database *journal, uint64_t age_us);
