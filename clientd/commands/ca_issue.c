/* `sheaf ca issue` and `sheaf ca renew`. */
#include "clientd/command.h"
#include "clientd/grid/credentials.h"
#include "clientd/output.h"
#include "common/base/file.h"
#include "common/base/units.h"

#include <openssl/x509.h>
#include <unistd.h>

struct options {
    const char *grid;
    uint64_t lifetime_us;
};

static const struct setting option_table[] = {
    {"grid", SETTING_PATH, offsetof(struct options, grid), "The folder that 'sheaf grid init' made",
     .placeholder = "DIR"},
    {"lifetime", SETTING_DURATION, offsetof(struct options, lifetime_us),
     "How long the certificate lasts, if not 3 years (30 for the authority)", .least = "1s",
     .most = "36500d"},
    {0},
};

static void print_result(const struct invocation *invocation, const char *folder,
                         uint64_t expires_us, const char *next_step)
{
    const char *name = invocation->operands.items[0];
    struct units_text expires = units_date(expires_us);
    if (invocation->json) {
        json_auto_t *document = json_pack("{ss so ss}", "name", name, "folder", output_text(folder),
                                          "expires", expires.text);
        output_json(document);
        return;
    }
    output_line("%s has a new certificate in %s, good until %s.", name, folder, expires.text);
    output_line("%s Nothing needs a restart.", next_step);
}

static bool renew_authority(const struct invocation *invocation, struct authority *authority,
                            struct error *error)
{
    const struct options *options = invocation->options;
    if (!authority_renew(authority, options->lifetime_us, error) ||
        !credentials_update_all(authority, error))
        return false;
    print_result(invocation, authority->folder,
                 identity_time_us(X509_get0_notAfter(authority->signer.certificate)),
                 "Give every host and user the ca.crt in their folder.");
    return true;
}

/* The folder's config repeats what the inventory says of its owner. */
static struct config *load_member(struct credentials *credentials, struct error *error)
{
    const char *path = path_resolve(&credentials->arena, credentials->folder, "sheaf.conf");
    if (access(path, F_OK) != 0) {
        error_set(error, STATUS_USAGE,
                  "there is no %s; put %s in the inventory, and run 'sheaf grid init' again", path,
                  credentials->name);
        return NULL;
    }
    struct config *config = config_load(path, error);
    if (!config || text_equal(config->self->name, credentials->name))
        return config;
    error_set(error, STATUS_USAGE, "%s is the config of %s", path, config->self->name);
    config_free(config);
    return NULL;
}

static bool check_renewable(const struct credentials *credentials, struct error *error)
{
    const char *name = credentials->name;
    if (!credentials->key)
        return FAIL(error, STATUS_USAGE, "%s has no key; 'sheaf ca issue %s' makes a new one",
                    credentials->folder, name);
    return (!credentials_are_revoked(credentials) && credentials_have_sound_key(credentials)) ||
           FAIL(error, STATUS_DENIED,
                "the certificate of %s has been revoked; 'sheaf ca issue %s' starts afresh, with a "
                "new key",
                name, name);
}

static bool certify(const struct invocation *invocation, const struct authority *authority,
                    bool new_key, struct error *error)
{
    const struct options *options = invocation->options;
    AUTO_CREDENTIALS credentials = {0};
    if (!credentials_open(&credentials, authority, invocation->operands.items[0], error))
        return false;
    struct config *config = load_member(&credentials, error);
    bool ok = config && (new_key || check_renewable(&credentials, error)) &&
              credentials_issue(&credentials, config->self, new_key, options->lifetime_us, error) &&
              authority_hand_out(authority, credentials.folder, error);
    config_free(config);
    if (!ok)
        return false;
    print_result(invocation, credentials.folder, credentials.identity.expires_us,
                 new_key ? "Hand over sheaf.key and sheaf.crt." : "Hand over sheaf.crt.");
    if (new_key && !invocation->json && credentials_roles_in_force(&credentials))
        output_line("The old key works until 'sheaf ca revoke %s --superseded'.", credentials.name);
    return true;
}

static bool run_issue(struct invocation *invocation, struct error *error)
{
    const struct options *options = invocation->options;
    AUTO_AUTHORITY *authority = authority_open(options->grid, NULL, error);
    return authority && certify(invocation, authority, true, error);
}

static bool run_renew(struct invocation *invocation, struct error *error)
{
    const struct options *options = invocation->options;
    AUTO_AUTHORITY *authority = authority_open(options->grid, NULL, error);
    if (authority && text_equal(invocation->operands.items[0], AUTHORITY_NAME))
        return renew_authority(invocation, authority, error);
    return authority && certify(invocation, authority, false, error);
}

const struct command command_ca_issue = {
    "ca issue",
    "NAME",
    "Give a host or user a new key and certificate",
    option_table,
    sizeof(struct options),
    .run = run_issue,
};

const struct command command_ca_renew = {
    "ca renew",
    "NAME",
    "Extend the certificate of a host, a user, or 'ca' itself",
    option_table,
    sizeof(struct options),
    .run = run_renew,
};
