#include "clientd/queue/order.h"

#include "common/base/file.h"
#include "common/dataset/name.h"
#include "common/net/pem.h"

#include <limits.h>
#include <unistd.h>

ProtobufCBinaryData text_to_wire(struct arena *arena, const char *text)
{
    return message_bytes(arena, text, strlen(text));
}

const char *text_from_wire(struct arena *arena, ProtobufCBinaryData bytes)
{
    return bytes.len > 0 ? arena_copy(arena, bytes.data, bytes.len) : "";
}

Sheaf__Account *order_account(const struct config *config, struct arena *arena, struct error *error)
{
    struct digest key_hash;
    AUTO_CERTIFICATE *authority = pem_read_certificate(config->identity.ca);
    if (!authority || !X509_pubkey_digest(authority, EVP_sha256(), key_hash.bytes, NULL)) {
        error_set(error, STATUS_DENIED, "cannot read the authority's key from %s",
                  config->identity.ca);
        return NULL;
    }
    Sheaf__Account *account = MESSAGE_NEW(arena, sheaf__account);
    account->user = arena_text(arena, config->self->name);
    account->grid = arena_text(arena, config->grid.name);
    account->authority = digest_to_wire(arena, &key_hash);
    return account;
}

bool order_check_account(const Sheaf__Get *wire, const Sheaf__Account *own, struct error *error)
{
    const Sheaf__Account *given = wire->account;
    bool same_grid = given->authority.len == DIGEST_SIZE &&
                     memcmp(given->authority.data, own->authority.data, DIGEST_SIZE) == 0;
    return (same_grid && text_equal(given->user, own->user)) ||
           FAIL(
               error, STATUS_USAGE,
               "the download is for %s of the grid %s, and sheaf-clientd runs as %s of %s grid %s; "
               "give each config a daemon with its own $XDG_STATE_HOME",
               given->user, given->grid, own->user, same_grid ? "the" : "another", own->grid);
}

/* An absolute path works even where the current folder has been removed. */
static bool path_to_wire(struct arena *arena, const char *path, ProtobufCBinaryData *bytes,
                         struct error *error)
{
    AUTO_FREE char *here = getcwd(NULL, 0);
    if (!here && path[0] != '/')
        return FAIL_ERRNO(error, STATUS_DISK, "cannot find the current folder, for %s", path);
    *bytes = text_to_wire(arena, path_resolve(arena, here, path));
    return true;
}

Sheaf__Get *order_to_wire(struct invocation *invocation, const struct get_options *options,
                          struct error *error)
{
    struct arena *arena = &invocation->arena;
    Sheaf__Get *wire = MESSAGE_NEW(arena, sheaf__get);
    wire->name = (char *)options->name;
    wire->strategy = (char *)strategy_names[options->strategy];
    wire->scope = options->scope;
    MESSAGE_RESERVE(arena, wire, only, options->only.count);
    ARRAY_EACH(glob, options->only)
        MESSAGE_ADD(wire, only, text_to_wire(arena, *glob));
    wire->timeout_us = options->timeout_us;
    wire->tuning = tuning_to_wire(arena, &invocation->tuning);
    bool ok = path_to_wire(arena, options->destination, &wire->destination, error) &&
              (!options->report || path_to_wire(arena, options->report, &wire->report, error)) &&
              (wire->account = order_account(invocation->config, arena, error));
    return ok ? wire : NULL;
}

static bool path_from_wire(const char **path, ProtobufCBinaryData bytes, struct arena *arena,
                           struct error *error)
{
    *path = text_from_wire(arena, bytes);
    if (**path != '/' || strlen(*path) != bytes.len)
        return FAIL(error, STATUS_USAGE, "'%s' is not an absolute path", *path);
    return bytes.len < PATH_MAX ||
           FAIL(error, STATUS_USAGE, "a path can be %d bytes long, and this is not: %s",
                PATH_MAX - 1, *path);
}

static bool strategy_from_wire(unsigned *strategy, const char *name, struct error *error)
{
    for (*strategy = 0; strategy_names[*strategy]; ++*strategy) {
        if (text_equal(strategy_names[*strategy], name))
            return true;
    }
    return FAIL(error, STATUS_USAGE, "sheaf-clientd knows no strategy '%s'", name);
}

bool order_from_wire(struct get_options *options, struct tuning *tuning, const Sheaf__Get *wire,
                     struct arena *arena, struct error *error)
{
    if (!wire || !wire->account || (unsigned)wire->scope > SHEAF__SCOPE__SCOPE_GRID)
        return FAIL(error, STATUS_USAGE, "malformed Get message");
    *options = (struct get_options){.name = arena_text(arena, wire->name),
                                    .scope = wire->scope,
                                    .timeout_us = wire->timeout_us};
    for (size_t i = 0; i < wire->n_only; i++)
        words_append(arena, &options->only, text_from_wire(arena, wire->only[i]));
    return selector_parse(arena, wire->name, error) &&
           path_from_wire(&options->destination, wire->destination, arena, error) &&
           (wire->report.len == 0 ||
            path_from_wire(&options->report, wire->report, arena, error)) &&
           strategy_from_wire(&options->strategy, wire->strategy, error) &&
           tuning_from_wire(tuning, wire->tuning, error);
}
