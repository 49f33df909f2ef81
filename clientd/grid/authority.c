#include "clientd/grid/authority.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/net/pem.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/file.h>
#include <unistd.h>

#define MEMBER_LIFETIME_US (DAY_US * 365 * 3)
#define AUTHORITY_LIFETIME_US (DAY_US * 365 * 30)

static bool sign_own(struct authority *authority, const char *grid_name, uint64_t lifetime_us,
                     struct error *error)
{
    X509 *certificate = signing_authority(&authority->signer, grid_name,
                                          lifetime_us ? lifetime_us : AUTHORITY_LIFETIME_US);
    X509_free(authority->signer.certificate);
    authority->signer.certificate = certificate;
    return pem_save_certificate(
        certificate, path_resolve(&authority->arena, authority->folder, "ca.crt"), error);
}

bool authority_renew(struct authority *authority, uint64_t lifetime_us, struct error *error)
{
    return sign_own(authority, NULL, lifetime_us, error);
}

static bool lock_folder(struct authority *authority, struct error *error)
{
    authority->lock_fd = open(authority->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (authority->lock_fd < 0)
        return FAIL_ERRNO(error, STATUS_USAGE, "%s is not a folder from 'sheaf grid init': %s",
                          authority->root, authority->folder);
    flock(authority->lock_fd, LOCK_EX); /* where there are no locks, we do without */
    return true;
}

static bool load_or_create(struct authority *authority, const char *grid_name, struct error *error)
{
    struct signer *signer = &authority->signer;
    const char *key_path = path_resolve(&authority->arena, authority->folder, "ca.key");
    const char *certificate_path = path_resolve(&authority->arena, authority->folder, "ca.crt");
    signer->key = pem_read_key(key_path);
    if (grid_name && access(certificate_path, F_OK) != 0 && errno == ENOENT)
        return (signer->key || pem_create_key(&signer->key, key_path, error)) &&
               sign_own(authority, grid_name, 0, error);
    /* A new authority would lock out every host that is already deployed. */
    signer->certificate = pem_read_certificate(certificate_path);
    return (signer->key && signer->certificate &&
            X509_check_private_key(signer->certificate, signer->key)) ||
           FAIL(error, STATUS_DISK, "%s and %s are not a readable pair; restore them from a backup",
                key_path, certificate_path);
}

static bool load_revocations(struct authority *authority, struct error *error)
{
    const char *path = path_resolve(&authority->arena, authority->folder, REVOCATIONS_FILE);
    if (revocations_load(&authority->revocations, path, authority->signer.certificate, error))
        return true;
    error->status = STATUS_DISK;
    return FAIL_WITHIN(error, "copy " REVOCATIONS_FILE " back from a host's or user's folder");
}

struct authority *authority_open(const char *root, const char *grid_name, struct error *error)
{
    if (!root) {
        error_set(error, STATUS_USAGE, "say where the grid's folders are: --grid DIR");
        return NULL;
    }
    struct authority *authority = NEW(struct authority);
    authority->root = arena_text(&authority->arena, root);
    authority->folder = path_resolve(&authority->arena, root, AUTHORITY_NAME);
    authority->lock_fd = -1;
    if ((!grid_name || file_make_folders(authority->folder, 0700, error)) &&
        lock_folder(authority, error) && load_or_create(authority, grid_name, error) &&
        load_revocations(authority, error))
        return authority;
    authority_free(authority);
    return NULL;
}

void authority_free(struct authority *authority)
{
    if (!authority)
        return;
    EVP_PKEY_free(authority->signer.key);
    X509_free(authority->signer.certificate);
    revocations_clear(&authority->revocations);
    file_close(&authority->lock_fd);
    arena_clear(&authority->arena);
    free(authority);
}

void authority_free_pointed(struct authority **authority)
{
    authority_free(*authority);
}

X509 *authority_issue(const struct authority *authority, const struct member *member, EVP_PKEY *key,
                      uint64_t lifetime_us, struct error *error)
{
    AUTO_ARENA arena = {0};
    const char *folder = arena_format(&arena, "%s/issued/%s", authority->folder, member->name);
    X509 *certificate = signing_member(&authority->signer, member, key,
                                       lifetime_us ? lifetime_us : MEMBER_LIFETIME_US);
    uint64_t serial = 0;
    if (certificate)
        ASN1_INTEGER_get_uint64(&serial, X509_get0_serialNumber(certificate));
    if (file_make_folders(folder, 0700, error) &&
        pem_save_certificate(certificate,
                             arena_format(&arena, "%s/%016" PRIX64 ".crt", folder, serial), error))
        return certificate;
    X509_free(certificate);
    return NULL;
}

bool authority_recognizes(const struct authority *authority, X509 *certificate,
                          struct identity *identity)
{
    return certificate && X509_verify(certificate, authority->signer.key) == 1 &&
           identity_from_certificate(certificate, identity, &(struct error){0});
}

void identities_clear(struct identities *identities)
{
    free(identities->items);
    *identities = (struct identities){0};
}

/* A folder that is absent has no entries. */
static bool list_folder(const char *path, struct words *names, struct arena *arena)
{
    DIR *folder = opendir(path);
    if (!folder)
        return errno == ENOENT;
    for (struct dirent *entry; (entry = readdir(folder));) {
        if (entry->d_name[0] != '.')
            words_append(arena, names, arena_text(arena, entry->d_name));
    }
    closedir(folder);
    return true;
}

/* False if the file is not a certificate that we gave that name. */
static bool recall(const struct authority *authority, const char *name, const char *path,
                   struct identities *history)
{
    AUTO_CERTIFICATE *certificate = pem_read_certificate(path);
    struct identity identity;
    if (!authority_recognizes(authority, certificate, &identity) ||
        !text_equal(identity.name, name))
        return false;
    ARRAY_EACH(known, *history) {
        if (serial_equal(&known->serial, &identity.serial))
            return true;
    }
    ARRAY_PUSH(*history, identity);
    return true;
}

bool authority_history(const struct authority *authority, const char *name,
                       struct identities *history, struct error *error)
{
    AUTO_ARENA arena = {0};
    const char *folder = arena_format(&arena, "%s/issued/%s", authority->folder, name);
    struct words files = {0};
    if (!list_folder(folder, &files, &arena))
        return FAIL_ERRNO(error, STATUS_DISK, "cannot read %s", folder);
    ARRAY_EACH(file, files) {
        const char *path = path_resolve(&arena, folder, *file);
        const char *suffix = strrchr(*file, '.');
        if (suffix && text_equal(suffix, ".crt") && !recall(authority, name, path, history))
            return FAIL(error, STATUS_DISK, "%s is damaged; restore it from a backup", path);
    }
    /* An authority that was restored from a backup may have no copy of the newest. */
    recall(authority, name, arena_format(&arena, "%s/%s/sheaf.crt", authority->root, name),
           history);
    return true;
}

struct words authority_names(const struct authority *authority, struct arena *arena)
{
    struct words names = {0};
    list_folder(path_resolve(arena, authority->folder, "issued"), &names, arena);
    return names;
}

bool authority_revoke(struct authority *authority, const struct revocations *more,
                      struct error *error)
{
    struct revocations *list = &authority->revocations;
    if (revocations_cover(list, more))
        return true;
    AUTO_REVOCATIONS draft = {.number = MAX(list->number, more->number) + 1};
    ARRAY_EACH(serial, list->serials)
        ARRAY_PUSH(draft.serials, *serial);
    ARRAY_EACH(serial, more->serials) {
        if (!revocations_have(list, serial))
            ARRAY_PUSH(draft.serials, *serial);
    }
    size_t size = 0;
    uint8_t *der = signing_revocations(&authority->signer, &draft, &size);
    revocations_clear(list);
    bool ok = revocations_decode(list, der, size, authority->signer.certificate, error);
    OPENSSL_free(der);
    return ok &&
           revocations_save(
               list, path_resolve(&authority->arena, authority->folder, REVOCATIONS_FILE), error);
}

bool authority_hand_out(const struct authority *authority, const char *folder, struct error *error)
{
    AUTO_ARENA arena = {0};
    const char *path = path_resolve(&arena, folder, REVOCATIONS_FILE);
    /* If the authority was restored from a backup, the folder may know more than it does. */
    AUTO_REVOCATIONS there = {0};
    revocations_load(&there, path, authority->signer.certificate, error);
    return pem_save_certificate(authority->signer.certificate,
                                path_resolve(&arena, folder, "ca.crt"), error) &&
           (!revocations_cover(&authority->revocations, &there) ||
            revocations_save(&authority->revocations, path, error));
}
