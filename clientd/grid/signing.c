#include "clientd/grid/signing.h"

#include "common/base/clock.h"
#include "common/base/random.h"

#include <openssl/x509v3.h>

/* Certificates start in the past, so that a slow clock somewhere does not refuse them. */
enum { BACKDATE_DAYS = 1 };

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

static bool begin(X509 *certificate, EVP_PKEY *key, uint64_t lifetime_us)
{
    return certificate && X509_set_version(certificate, X509_VERSION_3) &&
           ASN1_INTEGER_set_uint64(X509_get_serialNumber(certificate),
                                   random_unguessable() >> 1 | 1) &&
           X509_time_adj_ex(X509_getm_notBefore(certificate), -BACKDATE_DAYS, 0, NULL) &&
           X509_time_adj_ex(X509_getm_notAfter(certificate), 0, (long)(lifetime_us / SECOND_US),
                            NULL) &&
           X509_set_pubkey(certificate, key) &&
           add_extension(certificate, certificate, NID_subject_key_identifier, "hash");
}

/* Frees the certificate unless all is `ok`. */
static X509 *finish(X509 *certificate, bool ok, const X509 *issuer, EVP_PKEY *issuer_key)
{
    if (ok && X509_set_issuer_name(certificate, X509_get_subject_name(issuer)) &&
        X509_sign(certificate, issuer_key, EVP_sha256()))
        return certificate;
    X509_free(certificate);
    return NULL;
}

static bool name_authority(X509 *certificate, const X509 *old, const char *grid_name)
{
    return old ? X509_set_subject_name(certificate, X509_get_subject_name(old))
               : add_name(certificate, "O", grid_name) &&
                     add_name(certificate, "CN", "Sheaf grid authority");
}

X509 *signing_authority(const struct signer *signer, const char *grid_name, uint64_t lifetime_us)
{
    X509 *certificate = X509_new();
    bool ok =
        begin(certificate, signer->key, lifetime_us) &&
        name_authority(certificate, signer->certificate, grid_name) &&
        add_extension(certificate, certificate, NID_basic_constraints,
                      "critical,CA:TRUE,pathlen:0") &&
        add_extension(certificate, certificate, NID_key_usage, "critical,keyCertSign,cRLSign");
    return finish(certificate, ok, certificate, signer->key);
}

static bool name_member(X509 *certificate, const X509 *issuer, const struct member *member)
{
    AUTO_ARENA arena = {0};
    char grid_name[LABEL_SIZE];
    bool ok = X509_NAME_get_text_by_NID(X509_get_subject_name(issuer), NID_organizationName,
                                        grid_name, sizeof grid_name) > 0 &&
              add_name(certificate, "O", grid_name);
    struct words roles = role_names(&arena, member_roles(member));
    ARRAY_EACH(role, roles)
        ok = ok && add_name(certificate, "OU", *role);
    return ok && add_name(certificate, "CN", member->name);
}

static bool add_address(X509 *certificate, X509 *issuer, const char *address)
{
    AUTO_FREE char *value =
        text_new("%s:%s", address_host_is_numeric(address) ? "IP" : "DNS", address);
    return add_extension(certificate, issuer, NID_subject_alt_name, value);
}

X509 *signing_member(const struct signer *signer, const struct member *member, EVP_PKEY *key,
                     uint64_t lifetime_us)
{
    X509 *certificate = X509_new();
    X509 *issuer = signer->certificate;
    bool ok = begin(certificate, key, lifetime_us) && name_member(certificate, issuer, member) &&
              (!member->is_host || add_address(certificate, issuer, member->address)) &&
              add_extension(certificate, issuer, NID_basic_constraints, "critical,CA:FALSE") &&
              add_extension(certificate, issuer, NID_key_usage, "critical,digitalSignature") &&
              add_extension(certificate, issuer, NID_ext_key_usage,
                            member->is_host ? "serverAuth,clientAuth" : "clientAuth") &&
              add_extension(certificate, issuer, NID_authority_key_identifier, "keyid");
    return finish(certificate, ok, issuer, signer->key);
}

static bool add_revoked(X509_CRL *crl, const struct serial *serial, ASN1_TIME *date)
{
    X509_REVOKED *entry = X509_REVOKED_new();
    BIGNUM *value = BN_bin2bn(serial->bytes, sizeof serial->bytes, NULL);
    ASN1_INTEGER *number = value ? BN_to_ASN1_INTEGER(value, NULL) : NULL;
    bool ok = entry && number && X509_REVOKED_set_serialNumber(entry, number) &&
              X509_REVOKED_set_revocationDate(entry, date) && X509_CRL_add0_revoked(crl, entry);
    if (!ok)
        X509_REVOKED_free(entry);
    ASN1_INTEGER_free(number);
    BN_free(value);
    return ok;
}

uint8_t *signing_revocations(const struct signer *signer, const struct revocations *list,
                             size_t *size)
{
    X509_CRL *crl = X509_CRL_new();
    ASN1_TIME *now = X509_gmtime_adj(NULL, 0);
    ASN1_INTEGER *number = ASN1_INTEGER_new();
    bool ok = crl && now && number && X509_CRL_set_version(crl, X509_CRL_VERSION_2) &&
              X509_CRL_set_issuer_name(crl, X509_get_subject_name(signer->certificate)) &&
              X509_CRL_set1_lastUpdate(crl, now) &&
              X509_CRL_set1_nextUpdate(crl, X509_get0_notAfter(signer->certificate)) &&
              ASN1_INTEGER_set_uint64(number, list->number) &&
              X509_CRL_add1_ext_i2d(crl, NID_crl_number, number, 0, 0) == 1;
    ARRAY_EACH(serial, list->serials)
        ok = ok && add_revoked(crl, serial, now);
    uint8_t *der = NULL;
    if (ok && X509_CRL_sign(crl, signer->key, EVP_sha256()))
        *size = (size_t)i2d_X509_CRL(crl, &der);
    ASN1_INTEGER_free(number);
    ASN1_TIME_free(now);
    X509_CRL_free(crl);
    return der;
}
