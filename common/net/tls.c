#include "common/net/tls.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/thread.h"
#include "common/base/units.h"
#include "common/net/pem.h"
#include "common/net/verdict.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/stat.h>
#include <unistd.h>

/* What a stranger may send as its certificate. Ours take under 1 KiB. */
#define CERTIFICATE_LIMIT_BYTES (16 * KIB)

enum file { FILE_CERTIFICATE, FILE_KEY, FILE_AUTHORITY, FILE_REVOCATIONS, FILE_COUNT };

struct files {
    struct arena arena;
    const char *paths[FILE_COUNT];
    struct stamp {
        ino_t inode;
        off_t size;
        struct timespec changed;
    } stamps[FILE_COUNT];
};

struct tls {
    struct roll *roll;
    struct trust *trust;

    pthread_mutex_t mutex;
    struct files files;
    uint64_t retry_at_us; /* 0 unless they have changed, and could not be loaded */
    SSL_CTX *context;
    struct identity identity;
};

/* Returns whether any has changed since the last look. */
static bool look_at(struct files *files)
{
    bool changed = false;
    for (enum file file = 0; file < FILE_COUNT; file++) {
        struct stat status = {0};
        stat(files->paths[file], &status);
        struct stamp *old = &files->stamps[file];
        changed |= old->inode != status.st_ino || old->size != status.st_size ||
                   memcmp(&old->changed, &status.st_ctim, sizeof old->changed) != 0;
        *old = (struct stamp){status.st_ino, status.st_size, status.st_ctim};
    }
    return changed;
}

static struct files files_of(const struct config *config)
{
    struct files files = {0};
    struct arena *arena = &files.arena;
    files.paths[FILE_CERTIFICATE] = arena_text(arena, config->identity.certificate);
    files.paths[FILE_KEY] = arena_text(arena, config->identity.key);
    files.paths[FILE_AUTHORITY] = arena_text(arena, config->identity.ca);
    files.paths[FILE_REVOCATIONS] =
        path_resolve(arena, path_parent(arena, config->identity.ca), REVOCATIONS_FILE);
    look_at(&files);
    return files;
}

static bool check_file(bool usable, const char *what, const char *path, struct error *error)
{
    ERR_clear_error();
    if (usable)
        return true;
    AUTO_FREE char *text = file_load(path, MIB, &(size_t){0}, error);
    if (!text)
        return FAIL_ERRNO(error, errno == EMFILE ? STATUS_OTHER : STATUS_DENIED,
                          "cannot read the %s %s", what, path);
    return FAIL(error, STATUS_DENIED, "%s is not a usable %s", path, what);
}

static bool use_own_files(SSL_CTX *context, const struct files *files, struct identity *identity,
                          struct error *error)
{
    const char *path = files->paths[FILE_CERTIFICATE];
    AUTO_CERTIFICATE *certificate = pem_read_certificate(path);
    AUTO_KEY *key = pem_read_key(files->paths[FILE_KEY]);
    if (!check_file(certificate, "certificate", path, error) ||
        !check_file(key && SSL_CTX_use_cert_and_key(context, certificate, key, NULL, 1),
                    "key for this certificate", files->paths[FILE_KEY], error))
        return false;
    if (!identity_from_certificate(certificate, identity, error))
        return FAIL(error, STATUS_DENIED, "%s is not a certificate from 'sheaf grid init'", path);
    return identity->expires_us > clock_wall_us() ||
           FAIL(
               error, STATUS_DENIED,
               "the certificate of %s, %s, has expired, at %s; 'sheaf ca renew %s' makes a new one",
               identity->name, path, units_date(identity->expires_us).text, identity->name);
}

static const struct endpoint *expected_of(const struct tls_session *session)
{
    return *session->expected.name ? &session->expected : NULL;
}

/* OpenSSL keeps only a code for its verdict, so the words are found while it has the details. */
static int on_verified(int ok, X509_STORE_CTX *verification)
{
    const SSL *ssl = X509_STORE_CTX_get_ex_data(verification, SSL_get_ex_data_X509_STORE_CTX_idx());
    struct tls_session *session = SSL_get_app_data(ssl);
    if (!ok && !session->refusal) {
        struct error error;
        verdict_on_certificate(verification, expected_of(session), &error);
        session->refusal = text_new("%s", error.text);
    }
    return ok;
}

static SSL_CTX *context_new(void)
{
    /* OpenSSL's clean-up at exit would only free what the kernel is about to take back. */
    OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT, NULL);
    SSL_CTX *context = SSL_CTX_new(TLS_method());
    if (!context)
        abort();
    SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION);
    SSL_CTX_set_ciphersuites(context, "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256:"
                                      "TLS_AES_256_GCM_SHA384");
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, on_verified);
    SSL_CTX_set_verify_depth(context, 0);
    SSL_CTX_set_max_cert_list(context, CERTIFICATE_LIMIT_BYTES);
    /* Resuming a session would skip the checks on the certificate. */
    SSL_CTX_set_num_tickets(context, 0);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    /* The peer has the authority's certificate already, and parsing it again is slow. */
    SSL_CTX_set_mode(context, SSL_MODE_NO_AUTO_CHAIN);
    return context;
}

static bool check_same_holder(const struct tls *tls, const struct files *files,
                              const struct identity *identity, struct error *error)
{
    return !tls->context || text_equal(identity->name, tls->identity.name) ||
           FAIL(error, STATUS_DENIED, "%s is the certificate of %s, not of %s",
                files->paths[FILE_CERTIFICATE], identity->name, tls->identity.name);
}

/* With the lock held. */
static bool load(struct tls *tls, const struct files *files, struct error *error)
{
    const char *authority_path = files->paths[FILE_AUTHORITY];
    SSL_CTX *context = context_new();
    AUTO_CERTIFICATE *authority = pem_read_certificate(authority_path);
    struct identity identity;
    if (!use_own_files(context, files, &identity, error) ||
        !check_same_holder(tls, files, &identity, error) ||
        !check_file(authority && X509_STORE_add_cert(SSL_CTX_get_cert_store(context), authority),
                    "authority's certificate", authority_path, error)) {
        SSL_CTX_free(context);
        return false;
    }
    SSL_CTX_free(tls->context);
    tls->context = context;
    tls->identity = identity;
    tls->retry_at_us = 0;
    trust_set_authority(tls->trust, authority);
    trust_read(tls->trust, files->paths[FILE_REVOCATIONS]);
    return true;
}

bool tls_reload(struct tls *tls, const struct config *config, struct error *error)
{
    struct files files = files_of(config);
    LOCK_SCOPE(&tls->mutex);
    bool ok = load(tls, &files, error);
    arena_clear(ok ? &tls->files.arena : &files.arena);
    if (ok)
        tls->files = files;
    return ok;
}

struct tls *tls_new(const struct config *config, struct error *error)
{
    struct tls *tls = NEW(struct tls);
    pthread_mutex_init(&tls->mutex, NULL);
    tls->roll = roll_new();
    tls->trust = trust_new(tls->roll);
    if (!tls_reload(tls, config, error)) {
        tls_free(tls);
        return NULL;
    }
    const char *path = tls->files.paths[FILE_REVOCATIONS];
    if (!config->self->is_host && access(path_parent(&tls->files.arena, path), W_OK) == 0)
        trust_keep_in(tls->trust, path);
    return tls;
}

void tls_free(struct tls *tls)
{
    if (!tls)
        return;
    SSL_CTX_free(tls->context);
    arena_clear(&tls->files.arena);
    trust_free(tls->trust);
    roll_free(tls->roll);
    free(tls);
}

/* With the lock held. A key that comes a moment before its certificate costs only a warning. */
static void refresh(struct tls *tls)
{
    struct error error;
    bool changed = look_at(&tls->files);
    bool retry_due = tls->retry_at_us && clock_now_us() >= tls->retry_at_us;
    if (!(changed || retry_due) || load(tls, &tls->files, &error))
        return;
    tls->retry_at_us = clock_now_us() + SECOND_US; /* the cause may pass, as EMFILE does */
    if (changed)
        log_warning("keeping the old certificate: %s", error.text);
}

struct identity tls_identity(struct tls *tls)
{
    LOCK_SCOPE(&tls->mutex);
    refresh(tls);
    return tls->identity;
}

struct trust *tls_trust(const struct tls *tls)
{
    return tls->trust;
}

struct roll *tls_roll(const struct tls *tls)
{
    return tls->roll;
}

struct identity tls_session_open(struct tls_session *session, struct tls *tls,
                                 const struct endpoint *expected)
{
    LOCK_SCOPE(&tls->mutex);
    refresh(tls);
    *session = (struct tls_session){SSL_new(tls->context)};
    if (!session->ssl)
        abort();
    SSL_set_app_data(session->ssl, session);
    if (expected) {
        session->expected = *expected;
        SSL_set_connect_state(session->ssl);
        SSL_set1_host(session->ssl, expected->address.host);
    } else {
        SSL_set_accept_state(session->ssl);
    }
    return tls->identity;
}

void tls_session_close(struct tls_session *session)
{
    SSL_free(session->ssl);
    free(session->refusal);
}

bool tls_session_identify(const struct tls_session *session, struct identity *peer,
                          struct error *error)
{
    const struct endpoint *expected = expected_of(session);
    const X509 *certificate = SSL_get0_peer_certificate(session->ssl);
    if (!certificate)
        return FAIL(error, STATUS_DENIED, "it showed no certificate");
    if (!identity_from_certificate(certificate, peer, error))
        return false;
    if (expected && !text_equal(peer->name, expected->name))
        return FAIL(error, STATUS_DENIED, "it answered with the certificate of %s", peer->name);
    if (expected && !(peer->roles & 1U << expected->kind))
        return FAIL(error, STATUS_DENIED, "the certificate of %s does not let it run %s",
                    peer->name, daemon_kind_names[expected->kind]);
    return true;
}
