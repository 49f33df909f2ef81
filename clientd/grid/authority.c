#include "clientd/grid/authority.h"

#include "common/base/file.h"
#include "common/base/random.h"
#include "common/net/identity.h"

#include <errno.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <unistd.h>

/* Certificates start in the past, so that a slow clock somewhere does not refuse them. */
enum { BACKDATE_DAYS = 1, MEMBER_DAYS = 3 * 365, AUTHORITY_DAYS = 30 * 365 };

struct authority {
    char grid_name[LABEL_SIZE];
    EVP_PKEY *key;
    X509 *certificate;
};

static void free_key(EVP_PKEY **key)
{
    EVP_PKEY_free(*key);
}

static void free_certificate(X509 **certificate)
{
    X509_free(*certificate);
}

static void free_bio(BIO **bio)
{
    BIO_free(*bio);
}

static EVP_PKEY *read_key(const char *path)
{
    AUTO(free_bio) BIO *file = BIO_new_file(path, "r");
    return file ? PEM_read_bio_PrivateKey(file, NULL, NULL, "") : NULL;
}

static X509 *read_certificate(const char *path)
{
    AUTO(free_bio) BIO *file = BIO_new_file(path, "r");
    return file ? PEM_read_bio_X509(file, NULL, NULL, NULL) : NULL;
}

static bool save_pem(BIO *memory, bool encoded, const char *path, mode_t mode, struct error *error)
{
    char *text;
    long size = BIO_get_mem_data(memory, &text);
    return encoded ? file_save(path, text, (size_t)size, mode, error)
                   : FAIL(error, STATUS_OTHER, "OpenSSL could not make %s", path);
}

static bool save_certificate(X509 *certificate, const char *path, struct error *error)
{
    AUTO(free_bio) BIO *memory = BIO_new(BIO_s_mem());
    return save_pem(memory, certificate && PEM_write_bio_X509(memory, certificate), path, 0644,
                    error);
}

static bool create_key(EVP_PKEY **key, const char *path, struct error *error)
{
    AUTO(free_bio) BIO *memory = BIO_new(BIO_s_mem());
    *key = EVP_EC_gen("P-256");
    return save_pem(memory,
                    *key && PEM_write_bio_PrivateKey(memory, *key, NULL, NULL, 0, NULL, NULL), path,
                    0600, error);
}

static bool add_name(X509 *certificate, const char *field, const char *text)
{
    return X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), field, MBSTRING_UTF8,
                                      (const unsigned char *)text, -1, -1, 0);
}

static bool add_extension(X509 *certificate, X509 *issuer, int kind, const char *value)
{
    X509V3_CTX context;
    X509V3_set_ctx(&context, issuer, certificate, NULL, NULL, 0);
    X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, &context, kind, value);
    bool ok = extension && X509_add_ext(certificate, extension, -1);
    X509_EXTENSION_free(extension);
    return ok;
}

static bool describe_member(X509 *certificate, X509 *issuer, const struct member *member)
{
    AUTO_ARENA arena = {0};
    struct words roles = role_names(&arena, member_roles(member));
    ARRAY_EACH(role, roles) {
        if (!add_name(certificate, "OU", *role))
            return false;
    }
    if (member->is_host &&
        !add_extension(certificate, issuer, NID_subject_alt_name,
                       arena_format(&arena, "%s:%s",
                                    address_host_is_numeric(member->address) ? "IP" : "DNS",
                                    member->address)))
        return false;
    return add_name(certificate, "CN", member->name) &&
           add_extension(certificate, issuer, NID_basic_constraints, "critical,CA:FALSE") &&
           add_extension(certificate, issuer, NID_key_usage, "critical,digitalSignature") &&
           add_extension(certificate, issuer, NID_ext_key_usage,
                         member->is_host ? "serverAuth,clientAuth" : "clientAuth") &&
           add_extension(certificate, issuer, NID_authority_key_identifier, "keyid");
}

static bool describe_authority(X509 *certificate)
{
    return add_name(certificate, "CN", "Sheaf grid authority") &&
           add_extension(certificate, certificate, NID_basic_constraints,
                         "critical,CA:TRUE,pathlen:0") &&
           add_extension(certificate, certificate, NID_key_usage, "critical,keyCertSign,cRLSign");
}

/* With no member, the authority's own certificate. */
static X509 *sign(const struct authority *authority, const struct member *member, EVP_PKEY *key)
{
    X509 *certificate = X509_new();
    X509 *issuer = member ? authority->certificate : certificate;
    if (certificate && X509_set_version(certificate, X509_VERSION_3) &&
        ASN1_INTEGER_set_uint64(X509_get_serialNumber(certificate),
                                random_unguessable() >> 1 | 1) &&
        X509_time_adj_ex(X509_getm_notBefore(certificate), -BACKDATE_DAYS, 0, NULL) &&
        X509_time_adj_ex(X509_getm_notAfter(certificate), member ? MEMBER_DAYS : AUTHORITY_DAYS, 0,
                         NULL) &&
        X509_set_pubkey(certificate, key) && add_name(certificate, "O", authority->grid_name) &&
        add_extension(certificate, issuer, NID_subject_key_identifier, "hash") &&
        (member ? describe_member(certificate, issuer, member) : describe_authority(certificate)) &&
        X509_set_issuer_name(certificate, X509_get_subject_name(issuer)) &&
        X509_sign(certificate, authority->key, EVP_sha256()))
        return certificate;
    X509_free(certificate);
    return NULL;
}

static bool load_or_create(struct authority *authority, const char *folder, struct error *error)
{
    AUTO_ARENA arena = {0};
    const char *key_path = path_resolve(&arena, folder, "ca.key");
    const char *certificate_path = path_resolve(&arena, folder, "ca.crt");
    authority->key = read_key(key_path);
    if (access(certificate_path, F_OK) != 0 && errno == ENOENT) {
        if (!file_make_folders(folder, 0700, error) ||
            (!authority->key && !create_key(&authority->key, key_path, error)))
            return false;
        authority->certificate = sign(authority, NULL, authority->key);
        return save_certificate(authority->certificate, certificate_path, error);
    }
    /* A new authority would lock out every host that is already deployed. */
    authority->certificate = read_certificate(certificate_path);
    return (authority->key && authority->certificate &&
            X509_check_private_key(authority->certificate, authority->key)) ||
           FAIL(error, STATUS_DISK, "%s and %s are not a readable pair; restore them from a backup",
                key_path, certificate_path);
}

struct authority *authority_open(const char *folder, const char *grid_name, struct error *error)
{
    struct authority *authority = NEW(struct authority);
    TEXT_COPY(authority->grid_name, grid_name);
    if (load_or_create(authority, folder, error))
        return authority;
    authority_free(authority);
    return NULL;
}

void authority_free(struct authority *authority)
{
    if (!authority)
        return;
    EVP_PKEY_free(authority->key);
    X509_free(authority->certificate);
    free(authority);
}

static bool has_address(X509 *certificate, const char *address)
{
    return (address_host_is_numeric(address)
                ? X509_check_ip_asc(certificate, address, 0)
                : X509_check_host(certificate, address, 0, X509_CHECK_FLAG_NEVER_CHECK_SUBJECT,
                                  NULL)) == 1;
}

static bool is_current(const struct authority *authority, X509 *certificate, EVP_PKEY *key,
                       const struct member *member)
{
    struct identity identity;
    return certificate && X509_verify(certificate, authority->key) == 1 &&
           X509_check_private_key(certificate, key) &&
           X509_cmp_current_time(X509_get0_notAfter(certificate)) > 0 &&
           identity_from_certificate(certificate, &identity, &(struct error){0}) &&
           text_equal(identity.name, member->name) && identity.roles == member_roles(member) &&
           (!member->is_host || has_address(certificate, member->address));
}

bool authority_equip(const struct authority *authority, const struct member *member,
                     const char *folder, bool *issued, struct error *error)
{
    AUTO_ARENA arena = {0};
    const char *key_path = path_resolve(&arena, folder, "sheaf.key");
    const char *certificate_path = path_resolve(&arena, folder, "sheaf.crt");
    AUTO(free_key) EVP_PKEY *key = read_key(key_path);
    AUTO(free_certificate) X509 *old = read_certificate(certificate_path);
    if ((!key && !create_key(&key, key_path, error)) ||
        !save_certificate(authority->certificate, path_resolve(&arena, folder, "ca.crt"), error))
        return false;
    *issued = !is_current(authority, old, key, member);
    AUTO(free_certificate) X509 *certificate = *issued ? sign(authority, member, key) : NULL;
    return !*issued || save_certificate(certificate, certificate_path, error);
}
