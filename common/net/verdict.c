#include "common/net/verdict.h"

#include "common/base/clock.h"
#include "common/base/units.h"
#include "common/net/identity.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

static const char *address_in(const X509 *certificate, struct arena *arena)
{
    GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
    STACK_OF(CONF_VALUE) *values = names ? i2v_GENERAL_NAMES(NULL, names, NULL) : NULL;
    const CONF_VALUE *first = sk_CONF_VALUE_value(values, 0);
    const char *address = arena_text(arena, first && first->value ? first->value : "no address");
    sk_CONF_VALUE_pop_free(values, X509V3_conf_free);
    GENERAL_NAMES_free(names);
    return address;
}

static const char *fault_of(X509_STORE_CTX *verification, const char *name,
                            const struct endpoint *expected, struct arena *arena)
{
    const X509 *certificate = X509_STORE_CTX_get_current_cert(verification);
    int verdict = X509_STORE_CTX_get_error(verification);
    switch (verdict) {
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE:
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN:
    case X509_V_ERR_CERT_SIGNATURE_FAILURE:
        return "is not from the authority in our ca.crt, so we belong to different grids";
    case X509_V_ERR_CERT_HAS_EXPIRED:
        return arena_format(arena, "has expired, at %s; 'sheaf ca renew %s' makes a new one",
                            units_date(identity_time_us(X509_get0_notAfter(certificate))).text,
                            name);
    case X509_V_ERR_CERT_NOT_YET_VALID:
        return arena_format(arena,
                            "is not valid before %s, and our clock says %s; check the clocks",
                            units_date(identity_time_us(X509_get0_notBefore(certificate))).text,
                            units_date(clock_wall_us()).text);
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH:
        return arena_format(arena,
                            "is for %s, not %s; correct the inventory, run 'sheaf grid init' "
                            "again, and hand out the folders that it changes",
                            address_in(certificate, arena), expected->address.host);
    case X509_V_ERR_INVALID_PURPOSE:
        return "is a user's, which cannot run a daemon";
    default:
        return arena_format(arena, "is refused: %s", X509_verify_cert_error_string(verdict));
    }
}

void verdict_on_certificate(X509_STORE_CTX *verification, const struct endpoint *expected,
                            struct error *error)
{
    AUTO_ARENA arena = {0};
    struct identity claimed;
    identity_from_certificate(X509_STORE_CTX_get0_cert(verification), &claimed, error);
    bool is_authority = X509_STORE_CTX_get_error_depth(verification) > 0;
    const char *name = is_authority ? "ca" : *claimed.name ? claimed.name : "a stranger";
    error_set(error, STATUS_DENIED, "the certificate of %s %s",
              is_authority ? "the authority" : name,
              fault_of(verification, name, expected, &arena));
}

static const char *why_they_refused(int reason)
{
    switch (reason) {
    case SSL_R_TLSV1_ALERT_UNKNOWN_CA:
    case SSL_R_TLSV1_ALERT_DECRYPT_ERROR:
        return "it is not from this grid's authority";
    case SSL_R_SSLV3_ALERT_CERTIFICATE_EXPIRED:
        return "it or the authority's has expired, by that host's clock";
    case SSL_R_SSLV3_ALERT_BAD_CERTIFICATE:
        return "it is not valid, or not yet; check the clocks";
    case SSL_R_SSLV3_ALERT_CERTIFICATE_UNKNOWN:
    case SSL_R_SSLV3_ALERT_UNSUPPORTED_CERTIFICATE:
    case SSL_R_TLSV13_ALERT_CERTIFICATE_REQUIRED:
        return "it is not of a kind that the grid accepts";
    default:
        return NULL;
    }
}

void verdict_on_session(const char *own_name, struct error *error)
{
    unsigned long code = ERR_peek_last_error();
    ERR_clear_error();
    const char *refusal = why_they_refused(ERR_GET_REASON(code));
    const char *reason = ERR_reason_error_string(code);
    if (refusal)
        error_set(error, STATUS_DENIED, "it refused the certificate of %s: %s", own_name, refusal);
    else if (ERR_GET_REASON(code) == SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE)
        error_set(error, STATUS_DENIED, "it showed no certificate");
    else
        error_set(error, STATUS_UNAVAILABLE, "TLS failed: %s", reason ? reason : "unknown cause");
}
