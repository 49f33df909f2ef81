/* This program's certificate and key, and the authority that it trusts. Any thread may use it. */
#pragma once

#include "common/net/endpoint.h"
#include "common/net/identity.h"

struct tls;

struct tls *tls_new(const struct config *config, struct error *error);
void tls_free(struct tls *tls);

/* Reads the files again, for new connections. On failure the old ones stay in use. */
bool tls_reload(struct tls *tls, const struct config *config, struct error *error);

struct identity tls_identity(struct tls *tls);

/* A session that dials `expected`, or with NULL, one that accepts. */
SSL *tls_session_new(struct tls *tls, const struct endpoint *expected);

/* After the handshake: who the peer is, and that it is the one that was dialled. */
bool tls_session_identify(SSL *session, const struct endpoint *expected, struct identity *peer,
                          struct error *error);

/* Says why a call on the session has just failed: whose certificate, and what is wrong with it. */
void tls_session_explain(SSL *session, struct error *error);
