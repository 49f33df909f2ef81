#include "clientd/grid/parcel.h"

#include "common/base/file.h"
#include "common/net/pem.h"
#include "common/net/revocations.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_LIMIT_BYTES (16 * MIB)

/* The config is last, so that where one has been written, the files that it names are there too. */
static const struct kind {
    const char *name;
    bool is_secret;
    bool is_optional;
} kinds[] = {
    {"ca.crt"},
    {REVOCATIONS_FILE, .is_optional = true},
    {"sheaf.key", .is_secret = true},
    {"sheaf.crt"},
    {"sheaf.conf"},
};

static bool read_file(struct parcel *parcel, const char *folder, const struct kind *kind,
                      struct error *error)
{
    const char *path = path_resolve(&parcel->arena, folder, kind->name);
    if (access(path, F_OK) != 0 && errno == ENOENT)
        return kind->is_optional ||
               FAIL(error, STATUS_USAGE,
                    "%s has no %s, so it is not a host's or user's folder from 'sheaf grid init'",
                    folder, kind->name);
    size_t size;
    AUTO_FREE char *bytes = file_load(path, FILE_LIMIT_BYTES, &size, error);
    if (!bytes)
        return false;
    ARRAY_PUSH(parcel->files,
               (struct parcel_file){kind->name, arena_copy(&parcel->arena, bytes, size), size,
                                    kind->is_secret});
    return true;
}

bool parcel_read(struct parcel *parcel, const char *folder, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (!read_file(parcel, folder, &kinds[i], error))
            return false;
    }
    parcel->config = config_load(path_resolve(&parcel->arena, folder, "sheaf.conf"), error);
    return parcel->config != NULL;
}

void parcel_clear(struct parcel *parcel)
{
    config_free(parcel->config);
    free(parcel->files.items);
    arena_clear(&parcel->arena);
    *parcel = (struct parcel){0};
}

struct config *parcel_config_in(const struct parcel *parcel, const char *folder,
                                struct error *error)
{
    AUTO_ARENA arena = {0};
    const struct parcel_file *file = &parcel->files.items[parcel->files.count - 1];
    return config_parse(path_resolve(&arena, folder, file->name), file->bytes, file->size, error);
}

/* By its key, since an authority's certificate can be renewed. */
static bool has_other_authority(const struct parcel *parcel, const struct parcel *old)
{
    AUTO_CERTIFICATE *ours = pem_read_certificate(parcel->config->identity.ca);
    AUTO_CERTIFICATE *theirs = pem_read_certificate(old->config->identity.ca);
    return ours && theirs && EVP_PKEY_eq(X509_get0_pubkey(ours), X509_get0_pubkey(theirs)) != 1;
}

bool parcel_may_replace(const struct parcel *parcel, const struct parcel *old, struct error *error)
{
    const char *name = parcel->config->self->name;
    if (!text_equal(old->config->self->name, name))
        return FAIL(error, STATUS_USAGE, "%s is for %s; to put %s in its place, remove it first",
                    old->config->path, old->config->self->name, name);
    return !has_other_authority(parcel, old) ||
           FAIL(error, STATUS_USAGE,
                "%s is for a grid with another authority; to leave that grid, remove it first",
                old->config->path);
}

static bool write_file(const struct parcel_file *file, const char *path, uid_t owner, bool *written,
                       struct error *error)
{
    size_t old_size = 0;
    AUTO_FREE char *old = file_load(path, FILE_LIMIT_BYTES, &old_size, &(struct error){0});
    mode_t mode = file->is_secret ? 0600 : 0644;
    struct stat status;
    if (!file_save(path, file->bytes, file->size, mode, error))
        return false;
    if (stat(path, &status) != 0)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot read %s", path);
    /* A copy that was made by hand may have the right bytes and the wrong rights. */
    uid_t wanted_owner = file->is_secret ? owner : status.st_uid;
    bool has_rights = (status.st_mode & 0777) == mode && status.st_uid == wanted_owner;
    *written =
        !has_rights || !old || old_size != file->size || memcmp(old, file->bytes, old_size) != 0;
    return has_rights || (chmod(path, mode) == 0 && chown(path, wanted_owner, (gid_t)-1) == 0) ||
           FAIL_ERRNO(error, STATUS_DISK, "cannot set the rights of %s", path);
}

/* A user's programs keep there what they hear from the daemons, which may be newer. */
static bool would_forget_revocations(const struct parcel *parcel, const char *path)
{
    AUTO_ARENA arena = {0};
    const char *source = parcel->config->identity.ca;
    AUTO_CERTIFICATE *authority = pem_read_certificate(source);
    AUTO_REVOCATIONS ours = {0};
    AUTO_REVOCATIONS there = {0};
    struct error ignored;
    return authority && revocations_load(&there, path, authority, &ignored) &&
           revocations_load(&ours,
                            path_resolve(&arena, path_parent(&arena, source), REVOCATIONS_FILE),
                            authority, &ignored) &&
           !revocations_cover(&ours, &there);
}

bool parcel_write(const struct parcel *parcel, const char *folder, uid_t owner, struct arena *arena,
                  struct words *written, struct error *error)
{
    if (!file_make_folders(folder, 0755, error))
        return false;
    ARRAY_EACH(file, parcel->files) {
        const char *path = path_resolve(arena, folder, file->name);
        if (text_equal(file->name, REVOCATIONS_FILE) && would_forget_revocations(parcel, path))
            continue;
        bool changed;
        if (!write_file(file, path, owner, &changed, error))
            return false;
        if (changed)
            words_append(arena, written, path);
    }
    return true;
}
