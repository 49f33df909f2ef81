/*
 * This program's certificate and key, and the authority that it trusts. The files are read again
 * whenever they have changed, so a renewal needs no restart. Any thread may use this.
 */
#pragma once

#include "common/net/endpoint.h"
#include "common/net/trust.h"

struct tls;

/* A user's revocation list is kept up to date beside ca.crt, if that folder can be written. */
struct tls *tls_new(const struct config *config, struct error *error);

/* Every connection must have been freed. */
void tls_free(struct tls *tls);

/* Takes the files of a new config, for new connections. On failure the old ones stay in use. */
bool tls_reload(struct tls *tls, const struct config *config, struct error *error);

struct identity tls_identity(struct tls *tls);
struct trust *tls_trust(const struct tls *tls);
struct roll *tls_roll(const struct tls *tls);

/* One end of a connection. It must stay where it is until its `ssl` has been freed. */
struct tls_session {
    SSL *ssl;
    struct endpoint expected; /* has no name if we accepted the connection */
    char *refusal;            /* why we refused the peer's certificate, if we did */
};

/* Starts one that dials `expected`, or with NULL, one that accepts. Returns who we are in it. */
struct identity tls_session_open(struct tls_session *session, struct tls *tls,
                                 const struct endpoint *expected);
void tls_session_close(struct tls_session *session);

/* After the handshake: who the peer is, and that it is the one that was dialled. */
bool tls_session_identify(const struct tls_session *session, struct identity *peer,
                          struct error *error);
