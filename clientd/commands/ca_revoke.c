#include "clientd/command.h"
#include "clientd/grid/credentials.h"
#include "clientd/grid/survey.h"
#include "clientd/output.h"
#include "common/base/log.h"
#include "common/net/pem.h"

struct options {
    const char *grid;
    bool superseded;
};

static const struct setting option_table[] = {
    {"grid", SETTING_PATH, offsetof(struct options, grid), "The folder that 'sheaf grid init' made",
     .placeholder = "DIR"},
    {"superseded", SETTING_SWITCH, offsetof(struct options, superseded),
     "Spare the certificate that is now in DIR/NAME, and revoke the earlier ones"},
    {0},
};

static bool check_admin(const struct invocation *invocation, const struct authority *authority,
                        struct error *error)
{
    struct identity self = tls_identity(invocation->tls);
    AUTO_CERTIFICATE *certificate = pem_read_certificate(invocation->config->identity.certificate);
    if (!authority_recognizes(authority, certificate, &self))
        return FAIL(error, STATUS_DENIED, "the certificate of %s is not from the authority in %s",
                    self.name, authority->folder);
    if (!(self.roles & ROLE_ADMIN))
        return FAIL(error, STATUS_DENIED, "the certificate of %s does not have the role admin",
                    self.name);
    return trust_check(tls_trust(invocation->tls), &self, error);
}

static bool choose(const struct invocation *invocation, const struct authority *authority,
                   struct revocations *chosen, struct error *error)
{
    const struct options *options = invocation->options;
    const char *name = invocation->operands.items[0];
    AUTO_CREDENTIALS credentials = {0};
    if (!credentials_open(&credentials, authority, name, error))
        return false;
    if (credentials.history.count == 0)
        return FAIL(error, STATUS_USAGE, "%s has issued no certificate to %s; did you mean '%s'?",
                    authority->folder, name,
                    words_nearest(authority_names(authority, &credentials.arena), name) ?: name);
    if (options->superseded && !credentials.certificate)
        return FAIL(error, STATUS_USAGE, "%s has no certificate to spare", credentials.folder);
    struct identity self = tls_identity(invocation->tls);
    ARRAY_EACH(identity, credentials.history) {
        if (options->superseded && serial_equal(&identity->serial, &credentials.identity.serial))
            continue;
        if (serial_equal(&identity->serial, &self.serial))
            return FAIL(error, STATUS_USAGE,
                        "that would revoke the certificate that must tell the daemons; use another "
                        "admin's config, or 'sheaf ca issue %s' and then, with the new "
                        "certificate, --superseded",
                        name);
        ARRAY_PUSH(chosen->serials, identity->serial);
    }
    return true;
}

/* An authority that was restored from a backup, or has a twin, may lack what others know. */
static bool absorb(struct authority *authority, const uint8_t *der, size_t size,
                   struct error *error)
{
    AUTO_REVOCATIONS theirs = {0};
    return !revocations_decode(&theirs, der, size, authority->signer.certificate, error) ||
           authority_revoke(authority, &theirs, error);
}

/* Every connection passes on a newer list, so it is enough to go by ours and call. */
static bool spread(struct authority *authority, struct survey *survey, struct error *error)
{
    const struct revocations *list = &authority->revocations;
    struct trust *trust = tls_trust(survey->invocation->tls);
    AUTO_ARENA arena = {0};
    size_t size;
    uint64_t number;
    const uint8_t *known = trust_export(trust, &arena, &size, &number);
    if (!absorb(authority, known, size, error))
        return false;
    do {
        number = list->number;
        if ((number > 0 && !trust_offer(trust, list->der, list->der_size, &number, error)) ||
            !survey_run(survey, error))
            return false;
        ARRAY_EACH(checkup, survey->checkups) {
            const Sheaf__Vitals *vitals = checkup->vitals;
            if (vitals &&
                !absorb(authority, vitals->revocations.data, vitals->revocations.len, error))
                return false;
        }
    } while (list->number != number);
    return true;
}

enum outcome { OUTCOME_TOLD, OUTCOME_REVOKED, OUTCOME_UNSAVED, OUTCOME_UNREACHED, OUTCOME_COUNT };
static const char *const outcome_names[] = {"told", "revoked", "unsaved", "unreached"};

static bool is_revoked(const struct checkup *checkup)
{
    AUTO_FREE char *verdict = text_new(" of %s " TRUST_REVOKED, checkup->endpoint.name);
    return strstr(checkup->failure.text, verdict);
}

static enum outcome outcome_of(const struct checkup *checkup, const struct authority *authority)
{
    if (!checkup->vitals)
        return is_revoked(checkup) ? OUTCOME_REVOKED : OUTCOME_UNREACHED;
    AUTO_REVOCATIONS theirs = {0};
    revocations_decode(&theirs, checkup->vitals->revocations.data, checkup->vitals->revocations.len,
                       authority->signer.certificate, &(struct error){0});
    if (!revocations_cover(&theirs, &authority->revocations))
        return OUTCOME_UNREACHED;
    return *checkup->vitals->unsaved ? OUTCOME_UNSAVED : OUTCOME_TOLD;
}

/* Warns of each daemon that does not have the list for good, and returns them all as JSON. */
static json_t *tally(const struct survey *survey, const struct authority *authority,
                     size_t counts[OUTCOME_COUNT])
{
    json_t *daemons = json_array();
    ARRAY_EACH(checkup, survey->checkups) {
        const struct endpoint *endpoint = &checkup->endpoint;
        enum outcome outcome = outcome_of(checkup, authority);
        counts[outcome]++;
        if (outcome == OUTCOME_UNSAVED)
            log_warning("%s: %s", endpoint_format(endpoint).text, checkup->vitals->unsaved);
        else if (outcome == OUTCOME_UNREACHED && checkup->vitals)
            log_warning("%s did not take the list; see its log", endpoint_format(endpoint).text);
        else if (outcome == OUTCOME_UNREACHED)
            log_warning("%s; it will hear from the others when it is back", checkup->failure.text);
        json_array_append_new(daemons, json_pack("{ss ss ss}", "host", endpoint->name, "daemon",
                                                 daemon_kind_names[endpoint->kind], "state",
                                                 outcome_names[outcome]));
    }
    return daemons;
}

static bool conclude(struct invocation *invocation, const struct survey *survey,
                     const struct authority *authority, size_t revoked, struct error *error)
{
    const char *name = invocation->operands.items[0];
    size_t counts[OUTCOME_COUNT] = {0};
    json_auto_t *document = json_pack(
        "{ss so so so}", "name", name, "certificates", output_count(revoked), "list",
        output_count(authority->revocations.number), "daemons", tally(survey, authority, counts));
    size_t to_tell = survey->checkups.count - counts[OUTCOME_REVOKED];
    if (invocation->json)
        output_json(document);
    else
        output_line("Revoked %s of %s, and told %zu of %s.",
                    output_plural(&invocation->arena, revoked, "certificate"), name,
                    counts[OUTCOME_TOLD], output_plural(&invocation->arena, to_tell, "daemon"));
    return counts[OUTCOME_TOLD] > 0 || to_tell == 0 ||
           FAIL(
               error, STATUS_UNAVAILABLE,
               "the revocation is saved in %s, but no daemon has it; run this again when one is up",
               authority->folder);
}

static bool run(struct invocation *invocation, struct error *error)
{
    const struct options *options = invocation->options;
    AUTO_AUTHORITY *authority = authority_open(options->grid, NULL, error);
    AUTO_REVOCATIONS chosen = {0};
    AUTO_SURVEY survey = survey_new(invocation, false);
    return authority && check_admin(invocation, authority, error) &&
           choose(invocation, authority, &chosen, error) &&
           authority_revoke(authority, &chosen, error) && spread(authority, &survey, error) &&
           credentials_update_all(authority, error) &&
           conclude(invocation, &survey, authority, chosen.serials.count, error);
}

const struct command command_ca_revoke = {
    "ca revoke",
    "NAME",
    "Revoke a host's or user's certificates, and tell the daemons",
    option_table,
    sizeof(struct options),
    .needs_grid = true,
    .run = run,
};
