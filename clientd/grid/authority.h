/*
 * A grid's certificate authority, in DIR/ca: its key, its revocation list, and a copy of every
 * certificate that it has issued, so that revoking a name misses none. While one process has it
 * open, others wait.
 */
#pragma once

#include "clientd/grid/signing.h"
#include "common/base/clock.h"

#define DAY_US (MINUTE_US * 60 * 24)

/* No host or user can have this name. */
#define AUTHORITY_NAME "ca"

struct authority {
    struct arena arena;
    const char *root; /* DIR */
    const char *folder;
    int lock_fd;
    struct signer signer;
    struct revocations revocations;
};

/* Given a name for the grid, creates the authority if `root` has none. */
struct authority *authority_open(const char *root, const char *grid_name, struct error *error);
void authority_free(struct authority *authority);
void authority_free_pointed(struct authority **authority);
#define AUTO_AUTHORITY AUTO(authority_free_pointed) struct authority

/* Gives its certificate new dates, or with 0 the usual ones. All that it has issued stays valid. */
bool authority_renew(struct authority *authority, uint64_t lifetime_us, struct error *error);

/* Signs a certificate and files a copy. The caller frees it. */
X509 *authority_issue(const struct authority *authority, const struct member *member, EVP_PKEY *key,
                      uint64_t lifetime_us, struct error *error);

/* Whether the authority signed this, which may be NULL. If so, says whose it is. */
bool authority_recognizes(const struct authority *authority, X509 *certificate,
                          struct identity *identity);

struct identities {
    struct identity *items;
    size_t count;
    size_t capacity;
};

void identities_clear(struct identities *identities);

/* Every certificate that a name has had. */
bool authority_history(const struct authority *authority, const char *name,
                       struct identities *history, struct error *error);

/* Every name that has had one. */
struct words authority_names(const struct authority *authority, struct arena *arena);

/* If the list does not cover `more`, signs and saves one that does. `more` need not be sorted. */
bool authority_revoke(struct authority *authority, const struct revocations *more,
                      struct error *error);

/* Brings ca.crt and the revocation list in a host's or user's folder up to date. */
bool authority_hand_out(const struct authority *authority, const char *folder, struct error *error);
