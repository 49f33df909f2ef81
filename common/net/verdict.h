/* Why a TLS handshake failed, in words that say whose certificate it was and what to do. */
#pragma once

#include "common/net/endpoint.h"

#include <openssl/types.h>

/* Why we refuse the certificate that is being verified. `expected` is NULL if we did not dial. */
void verdict_on_certificate(X509_STORE_CTX *verification, const struct endpoint *expected,
                            struct error *error);

/* Why a call on a session has just failed, if not for that. Empties OpenSSL's queue of errors. */
void verdict_on_session(const char *own_name, struct error *error);
