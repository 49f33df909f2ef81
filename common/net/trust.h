/*
 * The revocation list that a process goes by. Lists come from files and from any peer: the
 * authority's signature makes one genuine, and it is taken only if it covers the one in force, so
 * nobody can undo a revocation. Any thread may use this.
 */
#pragma once

#include "common/net/revocations.h"
#include "common/net/roll.h"

/* How the error for a revoked certificate ends. */
#define TRUST_REVOKED "has been revoked"

struct trust;

/* The connections on `roll` are interrupted when either of their certificates is revoked. */
struct trust *trust_new(struct roll *roll);
void trust_free(struct trust *trust);

/* Comes first. Under another authority than before, the list starts anew. */
void trust_set_authority(struct trust *trust, X509 *authority);
uint64_t trust_authority_expires_us(struct trust *trust);

/* Takes the list in a file, if there is one. A bad file is logged, and peers make up for it. */
void trust_read(struct trust *trust, const char *path);

/* As trust_read, and from now on each newer list is saved there. */
void trust_keep_in(struct trust *trust, const char *path);

/* Whether the list in force is on disk. If saving it failed before, tries again. */
bool trust_save(struct trust *trust, struct error *error);

/* Takes a genuine list if it is newer, and gives its number whether or not. */
bool trust_offer(struct trust *trust, const uint8_t *der, size_t size, uint64_t *number,
                 struct error *error);

/* Cheap enough to ask for each frame. */
uint64_t trust_number(const struct trust *trust);

/* A copy of the list, as DER, and its number. */
uint8_t *trust_export(struct trust *trust, struct arena *arena, size_t *size, uint64_t *number);

/* Fails if the certificate is revoked. */
bool trust_check(struct trust *trust, const struct identity *identity, struct error *error);
