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

    ROLES_DAEMON = ROLE_READER - 1,
    ROLES_WRITING = ROLE_WRITER | ROLE_ADMIN,
    ROLES_ANY = (ROLE_ADMIN << 1) - 1,
};

/* A certificate's number, big-endian. X.509 allows 20 bytes. */
struct serial {
    uint8_t bytes[20];
};

struct identity {
    char name[LABEL_SIZE];
    unsigned roles;
    struct digest fingerprint; /* of the key, so that a renewal keeps it */
    struct serial serial;
    uint64_t expires_us;
};

bool identity_from_certificate(const X509 *certificate, struct identity *identity,
                               struct error *error);

bool serial_equal(const struct serial *a, const struct serial *b);
bool serial_read(struct serial *serial, const ASN1_INTEGER *number);

/* A time in a certificate, as clock_wall_us gives it. */
uint64_t identity_time_us(const ASN1_TIME *time);

unsigned member_roles(const struct member *member);
struct words role_names(struct arena *arena, unsigned roles);
