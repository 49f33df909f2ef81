#include "common/net/trust.h"

#include "common/base/log.h"
#include "common/base/thread.h"

#include <openssl/x509.h>

struct trust {
    struct roll *roll;
    _Atomic uint64_t number; /* the list's */

    pthread_mutex_t mutex;
    X509 *authority;
    struct revocations list;
    char *path; /* NULL if the list is not kept */
    uint64_t saved_number;
};

struct trust *trust_new(struct roll *roll)
{
    struct trust *trust = NEW(struct trust);
    *trust = (struct trust){roll, .mutex = PTHREAD_MUTEX_INITIALIZER};
    return trust;
}

void trust_free(struct trust *trust)
{
    X509_free(trust->authority);
    revocations_clear(&trust->list);
    free(trust->path);
    free(trust);
}

void trust_set_authority(struct trust *trust, X509 *authority)
{
    LOCK_SCOPE(&trust->mutex);
    if (trust->authority &&
        EVP_PKEY_eq(X509_get0_pubkey(trust->authority), X509_get0_pubkey(authority)) != 1) {
        revocations_clear(&trust->list);
        trust->number = trust->saved_number = 0;
    }
    X509_up_ref(authority);
    X509_free(trust->authority);
    trust->authority = authority;
}

uint64_t trust_authority_expires_us(struct trust *trust)
{
    LOCK_SCOPE(&trust->mutex);
    return identity_time_us(X509_get0_notAfter(trust->authority));
}

static bool save(struct trust *trust, struct error *error)
{
    if (!trust->path || trust->saved_number == trust->list.number)
        return true;
    if (!revocations_save(&trust->list, trust->path, error))
        return FAIL_WITHIN(error, "revocations will be forgotten at the next start");
    trust->saved_number = trust->list.number;
    return true;
}

bool trust_save(struct trust *trust, struct error *error)
{
    LOCK_SCOPE(&trust->mutex);
    return save(trust, error);
}

static bool is_revoked(void *context, const struct roll_entry *entry)
{
    return revocations_have(context, &entry->peer.serial) ||
           revocations_have(context, &entry->self.serial);
}

/* With the lock held. Leaves in `list` whichever of the two is no longer needed. */
static void adopt(struct trust *trust, struct revocations *list)
{
    struct revocations old = trust->list;
    if (list->number > old.number && revocations_cover(list, &old)) {
        trust->list = *list;
        trust->number = list->number;
        *list = old;
        roll_interrupt(trust->roll, is_revoked, &trust->list);
    }
    struct error error;
    if (!save(trust, &error))
        log_warning("%s", error.text);
}

static void read_file(struct trust *trust, const char *path)
{
    AUTO_REVOCATIONS list = {0};
    struct error error;
    if (!revocations_load(&list, path, trust->authority, &error))
        log_warning("ignoring %s", error.text);
    adopt(trust, &list);
}

void trust_read(struct trust *trust, const char *path)
{
    LOCK_SCOPE(&trust->mutex);
    read_file(trust, path);
}

void trust_keep_in(struct trust *trust, const char *path)
{
    LOCK_SCOPE(&trust->mutex);
    free(trust->path);
    trust->path = text_new("%s", path);
    trust->saved_number = 0;
    read_file(trust, path);
}

bool trust_offer(struct trust *trust, const uint8_t *der, size_t size, uint64_t *number,
                 struct error *error)
{
    AUTO_REVOCATIONS list = {0};
    LOCK_SCOPE(&trust->mutex);
    if (!revocations_decode(&list, der, size, trust->authority, error))
        return false;
    *number = list.number;
    adopt(trust, &list);
    return true;
}

uint64_t trust_number(const struct trust *trust)
{
    return trust->number;
}

uint8_t *trust_export(struct trust *trust, struct arena *arena, size_t *size, uint64_t *number)
{
    LOCK_SCOPE(&trust->mutex);
    *number = trust->list.number;
    *size = trust->list.der_size;
    return *size ? arena_copy(arena, trust->list.der, *size) : NULL;
}

bool trust_check(struct trust *trust, const struct identity *identity, struct error *error)
{
    LOCK_SCOPE(&trust->mutex);
    return !revocations_have(&trust->list, &identity->serial) ||
           FAIL(error, STATUS_DENIED, "the certificate of %s " TRUST_REVOKED, identity->name);
}
