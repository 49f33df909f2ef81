#include "common/net/identity.h"

#include "common/base/clock.h"

#include <openssl/x509.h>

static const char *role_name(unsigned bit)
{
    return bit < DAEMON_KIND_COUNT ? daemon_kind_names[bit]
                                   : user_role_names[bit - DAEMON_KIND_COUNT];
}

static unsigned role_named(const char *name)
{
    for (unsigned bit = 0; role_name(bit); bit++) {
        if (text_equal(role_name(bit), name))
            return 1U << bit;
    }
    return 0;
}

bool serial_equal(const struct serial *a, const struct serial *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

bool serial_read(struct serial *serial, const ASN1_INTEGER *number)
{
    size_t size = (size_t)ASN1_STRING_length(number);
    *serial = (struct serial){0};
    if (size == 0 || size > sizeof serial->bytes)
        return false;
    memcpy(serial->bytes + sizeof serial->bytes - size, ASN1_STRING_get0_data(number), size);
    return true;
}

uint64_t identity_time_us(const ASN1_TIME *time)
{
    struct tm date;
    time_t seconds = ASN1_TIME_to_tm(time, &date) ? timegm(&date) : 0;
    return (uint64_t)MAX(seconds, 0) * SECOND_US;
}

bool identity_from_certificate(const X509 *certificate, struct identity *identity,
                               struct error *error)
{
    *identity = (struct identity){0};
    const X509_NAME *subject = X509_get_subject_name(certificate);
    for (int i = 0; i < X509_NAME_entry_count(subject); i++) {
        const X509_NAME_ENTRY *entry = X509_NAME_get_entry(subject, i);
        const ASN1_STRING *data = X509_NAME_ENTRY_get_data(entry);
        const char *text = (const char *)ASN1_STRING_get0_data(data);
        if (strlen(text) != (size_t)ASN1_STRING_length(data) || !text_is_label(text))
            continue;
        int field = OBJ_obj2nid(X509_NAME_ENTRY_get_object(entry));
        if (field == NID_commonName)
            TEXT_COPY(identity->name, text);
        else if (field == NID_organizationalUnitName)
            identity->roles |= role_named(text);
    }
    identity->expires_us = identity_time_us(X509_get0_notAfter(certificate));
    if (!*identity->name || !identity->roles ||
        !serial_read(&identity->serial, X509_get0_serialNumber(certificate)) ||
        !X509_pubkey_digest(certificate, EVP_sha256(), identity->fingerprint.bytes, NULL))
        return FAIL(error, STATUS_DENIED, "the certificate names no host or user with a role");
    return true;
}

unsigned member_roles(const struct member *member)
{
    return member->is_host ? member->daemons : 1U << (DAEMON_KIND_COUNT + member->role);
}

struct words role_names(struct arena *arena, unsigned roles)
{
    struct words names = {0};
    for (unsigned bit = 0; role_name(bit); bit++) {
        if (roles & 1U << bit)
            words_append(arena, &names, role_name(bit));
    }
    return names;
}
