/* The key and certificate in a host's or user's folder, DIR/NAME. */
#pragma once

#include "clientd/grid/authority.h"

struct credentials {
    const struct authority *authority;
    struct arena arena;
    const char *name;
    const char *folder;
    EVP_PKEY *key;     /* NULL if the folder has none */
    X509 *certificate; /* NULL unless it has one from this authority, for this name and key */
    struct identity identity; /* of that certificate */
    struct identities history;
};

bool credentials_open(struct credentials *credentials, const struct authority *authority,
                      const char *name, struct error *error);
void credentials_close(struct credentials *credentials);
#define AUTO_CREDENTIALS AUTO(credentials_close) struct credentials

/* Whether the name has had certificates, and every one is revoked. */
bool credentials_are_revoked(const struct credentials *credentials);

/* Whether there is a key to certify again. One whose certificates are all revoked will not do. */
bool credentials_have_sound_key(const struct credentials *credentials);

/* Whether the certificate is valid, and says what the inventory does. */
bool credentials_are_current(const struct credentials *credentials, const struct member *member);

/* The roles that the name's certificates still grant, old ones too. */
unsigned credentials_roles_in_force(const struct credentials *credentials);

/* Makes a new certificate. A lifetime of 0 is the usual one. */
bool credentials_issue(struct credentials *credentials, const struct member *member, bool new_key,
                       uint64_t lifetime_us, struct error *error);

/* Brings the authority's files up to date in each folder that is still in DIR. */
bool credentials_update_all(const struct authority *authority, struct error *error);
