/* The X.509 objects that an authority signs. Each function returns NULL if OpenSSL fails. */
#pragma once

#include "common/net/revocations.h"

struct signer {
    EVP_PKEY *key;
    X509 *certificate;
};

/* The authority's own certificate. With one already, a renewal that keeps its name. */
X509 *signing_authority(const struct signer *signer, const char *grid_name, uint64_t lifetime_us);

X509 *signing_member(const struct signer *signer, const struct member *member, EVP_PKEY *key,
                     uint64_t lifetime_us);

/* Returns DER, for the caller to free with OPENSSL_free. */
uint8_t *signing_revocations(const struct signer *signer, const struct revocations *list,
                             size_t *size);
