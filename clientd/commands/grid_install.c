#include "clientd/command.h"
#include "clientd/grid/system_host.h"
#include "clientd/output.h"
#include "common/base/file.h"
#include "common/net/pem.h"

#include <unistd.h>

static bool check_certificate(const struct config *config, const struct identity *identity,
                              const char *folder, struct error *error)
{
    const char *path = config->identity.certificate;
    AUTO_CERTIFICATE *certificate = pem_read_certificate(path);
    AUTO_CERTIFICATE *authority = pem_read_certificate(config->identity.ca);
    if (!certificate || !authority || X509_verify(certificate, X509_get0_pubkey(authority)) != 1)
        return FAIL(error, STATUS_DENIED, "%s is not from the authority in %s", path,
                    config->identity.ca);
    if (!text_equal(identity->name, config->self->name))
        return FAIL(error, STATUS_DENIED, "%s is the certificate of %s, not of %s", path,
                    identity->name, config->self->name);
    AUTO_ARENA arena = {0};
    AUTO_REVOCATIONS installed = {0};
    revocations_load(&installed, path_resolve(&arena, folder, REVOCATIONS_FILE), authority, error);
    return !revocations_have(&installed, &identity->serial) ||
           FAIL(error, STATUS_DENIED, "%s is old: that certificate of %s " TRUST_REVOKED, path,
                identity->name);
}

/* Nothing in `folder` is replaced by a key or certificate that could not be used. */
static bool check_credentials(const struct config *config, const char *folder, struct error *error)
{
    struct tls *tls = tls_new(config, error);
    if (!tls)
        return false;
    struct identity identity = tls_identity(tls);
    bool usable = trust_check(tls_trust(tls), &identity, error) &&
                  check_certificate(config, &identity, folder, error);
    tls_free(tls);
    return usable;
}

static const char *destination_of(const struct member *self, struct arena *arena,
                                  struct error *error)
{
    const char *home = getenv("HOME");
    if (self->is_host && geteuid() == 0)
        return SYSTEM_HOST_FOLDER;
    if (!self->is_host && home && *home)
        return path_resolve(arena, home, ".config/sheaf");
    if (self->is_host)
        error_set(error, STATUS_DENIED, "only root can make this machine the host %s", self->name);
    else
        error_set(error, STATUS_USAGE, "$HOME is not set");
    return NULL;
}

static bool install_user(const struct parcel *parcel, const char *folder, struct arena *arena,
                         struct words *changes, struct error *error)
{
    struct words written = {0};
    bool ok = parcel_write(parcel, folder, geteuid(), arena, &written, error);
    ARRAY_EACH(path, written)
        words_append(arena, changes, arena_format(arena, "write %s", *path));
    return ok;
}

static void print_result(const struct invocation *invocation, const char *name, const char *folder,
                         struct words changes)
{
    if (invocation->json) {
        json_auto_t *document = json_pack("{ss so so}", "name", name, "folder", output_text(folder),
                                          "changes", output_words(changes));
        output_json(document);
        return;
    }
    ARRAY_EACH(change, changes)
        output_line("  %s", *change);
    output_line("%s %s installed in %s.", name, changes.count ? "is now" : "was already", folder);
}

static bool run(struct invocation *invocation, struct error *error)
{
    struct arena *arena = &invocation->arena;
    AUTO_PARCEL parcel = {0};
    if (!parcel_read(&parcel, invocation->operands.items[0], error))
        return false;
    const struct member *self = parcel.config->self;
    const char *folder = destination_of(self, arena, error);
    if (!folder)
        return false;

    /* What is there but cannot be read is of no use to anyone, and is replaced. */
    AUTO_PARCEL old = {0};
    bool has_old = parcel_read(&old, folder, &(struct error){0});
    if ((has_old && !parcel_may_replace(&parcel, &old, error)) ||
        !check_credentials(parcel.config, folder, error))
        return false;
    struct words changes = {0};
    if (self->is_host ? !system_host_install(&parcel, has_old ? &old : NULL, arena, &changes, error)
                      : !install_user(&parcel, folder, arena, &changes, error))
        return false;
    print_result(invocation, self->name, folder, changes);
    return true;
}

const struct command command_grid_install = {
    "grid install",
    "FOLDER",
    "Put a user's folder in place, or a host's, and run its daemons as services",
    .run = run,
};
