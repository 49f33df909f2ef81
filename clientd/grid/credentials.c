#include "clientd/grid/credentials.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/net/pem.h"

#include <openssl/x509v3.h>
#include <unistd.h>

static const char *path_of(struct credentials *credentials, const char *file)
{
    return path_resolve(&credentials->arena, credentials->folder, file);
}

bool credentials_open(struct credentials *credentials, const struct authority *authority,
                      const char *name, struct error *error)
{
    *credentials = (struct credentials){authority, .name = name};
    if (!text_is_label(name) || *name == '.' || text_equal(name, AUTHORITY_NAME))
        return FAIL(error, STATUS_USAGE, "'%s' cannot be the name of a host or user", name);
    credentials->folder = path_resolve(&credentials->arena, authority->root, name);
    credentials->key = pem_read_key(path_of(credentials, "sheaf.key"));
    X509 *certificate = pem_read_certificate(path_of(credentials, "sheaf.crt"));
    if (authority_recognizes(authority, certificate, &credentials->identity) &&
        text_equal(credentials->identity.name, name) && credentials->key &&
        X509_check_private_key(certificate, credentials->key))
        credentials->certificate = certificate;
    else
        X509_free(certificate);
    return authority_history(authority, name, &credentials->history, error);
}

void credentials_close(struct credentials *credentials)
{
    EVP_PKEY_free(credentials->key);
    X509_free(credentials->certificate);
    identities_clear(&credentials->history);
    arena_clear(&credentials->arena);
}

static bool is_revoked(const struct credentials *credentials, const struct identity *identity)
{
    return revocations_have(&credentials->authority->revocations, &identity->serial);
}

static bool is_in_force(const struct credentials *credentials, const struct identity *identity)
{
    return !is_revoked(credentials, identity) && identity->expires_us > clock_wall_us();
}

/* Of the certificates for one key, or with NULL for any: whether there are some, all revoked. */
static bool all_are_revoked(const struct credentials *credentials, const struct digest *key)
{
    bool any = false;
    ARRAY_EACH(identity, credentials->history) {
        if (key && !digest_equal(key, &identity->fingerprint))
            continue;
        if (!is_revoked(credentials, identity))
            return false;
        any = true;
    }
    return any;
}

bool credentials_are_revoked(const struct credentials *credentials)
{
    return all_are_revoked(credentials, NULL);
}

static bool fingerprint_of(EVP_PKEY *key, struct digest *fingerprint)
{
    AUTO_CERTIFICATE *blank = X509_new();
    return blank && X509_set_pubkey(blank, key) &&
           X509_pubkey_digest(blank, EVP_sha256(), fingerprint->bytes, NULL);
}

bool credentials_have_sound_key(const struct credentials *credentials)
{
    struct digest fingerprint;
    return credentials->key && fingerprint_of(credentials->key, &fingerprint) &&
           !all_are_revoked(credentials, &fingerprint);
}

static bool has_address(X509 *certificate, const char *address)
{
    return (address_host_is_numeric(address)
                ? X509_check_ip_asc(certificate, address, 0)
                : X509_check_host(certificate, address, 0, X509_CHECK_FLAG_NEVER_CHECK_SUBJECT,
                                  NULL)) == 1;
}

bool credentials_are_current(const struct credentials *credentials, const struct member *member)
{
    return credentials->certificate && is_in_force(credentials, &credentials->identity) &&
           credentials->identity.roles == member_roles(member) &&
           (!member->is_host || has_address(credentials->certificate, member->address));
}

unsigned credentials_roles_in_force(const struct credentials *credentials)
{
    unsigned roles = 0;
    ARRAY_EACH(identity, credentials->history)
        roles |= is_in_force(credentials, identity) ? identity->roles : 0;
    return roles;
}

bool credentials_issue(struct credentials *credentials, const struct member *member, bool new_key,
                       uint64_t lifetime_us, struct error *error)
{
    if (new_key && !pem_create_key(&credentials->key, path_of(credentials, "sheaf.key"), error))
        return false;
    X509_free(credentials->certificate);
    credentials->certificate =
        authority_issue(credentials->authority, member, credentials->key, lifetime_us, error);
    return credentials->certificate &&
           identity_from_certificate(credentials->certificate, &credentials->identity, error) &&
           pem_save_certificate(credentials->certificate, path_of(credentials, "sheaf.crt"), error);
}

bool credentials_update_all(const struct authority *authority, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct words names = authority_names(authority, &arena);
    ARRAY_EACH(name, names) {
        const char *folder = path_resolve(&arena, authority->root, *name);
        if (access(folder, F_OK) == 0 && !authority_hand_out(authority, folder, error))
            return false;
    }
    return true;
}
