#include "common/net/identity.h"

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
    if (!*identity->name || !identity->roles ||
        !X509_digest(certificate, EVP_sha256(), identity->fingerprint.bytes, NULL))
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
