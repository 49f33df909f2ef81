/*
 * Who a certificate says its holder is. The common name is the host or user, and each
 * organizational unit is a daemon that the host runs, or the user's role.
 */
#pragma once

#include "common/base/config.h"
#include "common/base/digest.h"

#include <openssl/types.h>

enum role {
    ROLE_RLSD = 1 << DAEMON_RLSD,
    ROLE_COALLOCD = 1 << DAEMON_COALLOCD,
    ROLE_SERVERD = 1 << DAEMON_SERVERD,
    ROLE_READER = 1 << (DAEMON_KIND_COUNT + USER_READER),
    ROLE_WRITER = 1 << (DAEMON_KIND_COUNT + USER_WRITER),
    ROLE_ADMIN = 1 << (DAEMON_KIND_COUNT + USER_ADMIN),

    ROLES_WRITING = ROLE_WRITER | ROLE_ADMIN,
    ROLES_ANY = (ROLE_ADMIN << 1) - 1,
};

struct identity {
    char name[LABEL_SIZE];
    unsigned roles;
    struct digest fingerprint;
};

bool identity_from_certificate(const X509 *certificate, struct identity *identity,
                               struct error *error);

unsigned member_roles(const struct member *member);
struct words role_names(struct arena *arena, unsigned roles);
