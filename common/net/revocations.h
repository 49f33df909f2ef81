/*
 * A list of revoked certificates: an X.509 CRL that the grid's authority signed. Each list has a
 * greater number than the last and all of its entries. Lists never expire, so a grid goes on
 * working while its authority is locked away.
 */
#pragma once

#include "common/net/identity.h"

#define REVOCATIONS_LIMIT_BYTES MIB

/* What a list is called, beside ca.crt and in a daemon's state. */
#define REVOCATIONS_FILE "ca.crl"

/* All zeroes is the list before the first, which revokes nothing. */
struct revocations {
    uint64_t number;
    ARRAY(struct serial) serials; /* sorted */
    uint8_t *der;
    size_t der_size;
};

void revocations_clear(struct revocations *list);
#define AUTO_REVOCATIONS AUTO(revocations_clear) struct revocations

/* These two fill an empty list, if `authority` signed it. A file that is absent leaves it empty. */
bool revocations_decode(struct revocations *list, const uint8_t *der, size_t size,
                        const X509 *authority, struct error *error);
bool revocations_load(struct revocations *list, const char *path, const X509 *authority,
                      struct error *error);

/* Durably, as PEM. The empty list has no file. */
bool revocations_save(const struct revocations *list, const char *path, struct error *error);

bool revocations_have(const struct revocations *list, const struct serial *serial);

/* Whether `list` revokes all that `other` does, and is at least as new. */
bool revocations_cover(const struct revocations *list, const struct revocations *other);
