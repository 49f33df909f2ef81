#include "common/net/tls.h"

#include "common/base/thread.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <unistd.h>

struct tls {
    pthread_mutex_t mutex;
    SSL_CTX *context;
    struct identity identity;
};

static bool check_file(int loaded, const char *what, const char *path, struct error *error)
{
    if (loaded == 1)
        return true;
    ERR_clear_error();
    if (access(path, R_OK) != 0)
        return FAIL_ERRNO(error, STATUS_DENIED, "cannot read the %s %s", what, path);
    return FAIL(error, STATUS_DENIED, "%s is not a usable %s", path, what);
}

static bool check_own_certificate(SSL_CTX *context, const struct config *config,
                                  struct identity *identity, struct error *error)
{
    const char *path = config->identity.certificate;
    const X509 *certificate = SSL_CTX_get0_certificate(context);
    if (!certificate || !identity_from_certificate(certificate, identity, error))
        return FAIL(error, STATUS_DENIED, "%s is not a certificate from 'sheaf grid init'", path);
    if (X509_cmp_current_time(X509_get0_notAfter(certificate)) < 0)
        return FAIL(error, STATUS_DENIED, "the certificate of %s, %s, has expired", identity->name,
                    path);
    return true;
}

static bool load_files(SSL_CTX *context, const struct config *config, struct error *error)
{
    const char *certificate = config->identity.certificate;
    const char *key = config->identity.key;
    const char *ca = config->identity.ca;
    return check_file(SSL_CTX_use_certificate_file(context, certificate, SSL_FILETYPE_PEM),
                      "certificate", certificate, error) &&
           check_file(SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM),
                      "key for this certificate", key, error) &&
           check_file(SSL_CTX_load_verify_file(context, ca), "authority's certificate", ca, error);
}

static SSL_CTX *context_new(void)
{
    /* A thread that is still resolving a name at exit must not find the library torn down. */
    OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT, NULL);
    SSL_CTX *context = SSL_CTX_new(TLS_method());
    if (!context)
        abort();
    SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION);
    SSL_CTX_set_ciphersuites(context, "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256:"
                                      "TLS_AES_256_GCM_SHA384");
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    SSL_CTX_set_verify_depth(context, 0);
    /* Resuming a session would skip the checks on the certificate. */
    SSL_CTX_set_num_tickets(context, 0);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    /* The peer has the authority's certificate already, and parsing it again is slow. */
    SSL_CTX_set_mode(context, SSL_MODE_NO_AUTO_CHAIN);
    return context;
}

bool tls_reload(struct tls *tls, const struct config *config, struct error *error)
{
    SSL_CTX *context = context_new();
    struct identity identity;
    if (!load_files(context, config, error) ||
        !check_own_certificate(context, config, &identity, error)) {
        SSL_CTX_free(context);
        return false;
    }
    LOCK_SCOPE(&tls->mutex);
    SSL_CTX_free(tls->context);
    tls->context = context;
    tls->identity = identity;
    return true;
}

struct tls *tls_new(const struct config *config, struct error *error)
{
    struct tls *tls = NEW(struct tls);
    pthread_mutex_init(&tls->mutex, NULL);
    if (tls_reload(tls, config, error))
        return tls;
    free(tls);
    return NULL;
}

void tls_free(struct tls *tls)
{
    if (tls)
        SSL_CTX_free(tls->context);
    free(tls);
}

struct identity tls_identity(struct tls *tls)
{
    LOCK_SCOPE(&tls->mutex);
    return tls->identity;
}

SSL *tls_session_new(struct tls *tls, const struct endpoint *expected)
{
    LOCK_SCOPE(&tls->mutex);
    SSL *session = SSL_new(tls->context);
    if (!session)
        abort();
    if (expected) {
        SSL_set_connect_state(session);
        SSL_set1_host(session, expected->address.host);
    } else {
        SSL_set_accept_state(session);
    }
    return session;
}

bool tls_session_identify(SSL *session, const struct endpoint *expected, struct identity *peer,
                          struct error *error)
{
    const X509 *certificate = SSL_get0_peer_certificate(session);
    if (!certificate)
        return FAIL(error, STATUS_DENIED, "it showed no certificate");
    if (!identity_from_certificate(certificate, peer, error))
        return false;
    if (expected && !text_equal(peer->name, expected->name))
        return FAIL(error, STATUS_DENIED, "it answered with the certificate of %s", peer->name);
    if (expected && !(peer->roles & 1U << expected->kind))
        return FAIL(error, STATUS_DENIED, "its certificate does not let it run %s",
                    daemon_kind_names[expected->kind]);
    return true;
}

static const char *why_we_refused(long verdict)
{
    switch (verdict) {
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE:
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN:
    case X509_V_ERR_CERT_SIGNATURE_FAILURE:
        return "is not from the authority in our ca.crt, so we belong to different grids";
    case X509_V_ERR_CERT_HAS_EXPIRED:
        return "has expired";
    case X509_V_ERR_CERT_NOT_YET_VALID:
        return "is not valid yet; check the clocks";
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH:
        return "is for another address; correct the inventory and run 'sheaf grid init' again";
    default:
        return NULL;
    }
}

static const char *why_they_refused(int reason)
{
    switch (reason) {
    case SSL_R_TLSV1_ALERT_UNKNOWN_CA:
    case SSL_R_TLSV1_ALERT_DECRYPT_ERROR:
        return "it is not from this grid's authority";
    case SSL_R_SSLV3_ALERT_CERTIFICATE_EXPIRED:
        return "it has expired";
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

void tls_session_explain(SSL *session, struct error *error)
{
    unsigned long code = ERR_peek_last_error();
    ERR_clear_error();
    long verdict = SSL_get_verify_result(session);
    const char *ours = why_we_refused(verdict);
    const char *theirs = why_they_refused(ERR_GET_REASON(code));
    const char *reason = ERR_reason_error_string(code);
    struct identity self;

    if (ours)
        error_set(error, STATUS_DENIED, "its certificate %s", ours);
    else if (verdict != X509_V_OK)
        error_set(error, STATUS_DENIED, "its certificate is refused: %s",
                  X509_verify_cert_error_string(verdict));
    else if (theirs && identity_from_certificate(SSL_get_certificate(session), &self, error))
        error_set(error, STATUS_DENIED, "it refused the certificate of %s: %s", self.name, theirs);
    else if (ERR_GET_REASON(code) == SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE)
        error_set(error, STATUS_DENIED, "it showed no certificate");
    else
        error_set(error, STATUS_UNAVAILABLE, "TLS failed: %s", reason ? reason : "unknown cause");
}
