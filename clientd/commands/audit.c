#include "clientd/lookup.h"
#include "clientd/output.h"
#include "clientd/replicas/census.h"
#include "clientd/replicas/errands.h"
#include "common/base/log.h"
#include "common/base/units.h"
#include "proto/replica.pb-c.h"

struct options {
    bool deep;
};

static const struct setting option_table[] = {
    {"deep", SETTING_SWITCH, offsetof(struct options, deep),
     "First have every server hash all its data; this needs the role admin"},
    {0},
};

struct finding {
    const struct record *record;
    struct safety safety;
    struct words down;
    struct words damaged;
};

struct audit {
    struct arena *arena;
    struct census census;
    struct errands checks;
    ARRAY(struct finding) findings;
    bool has_damage;
};

static void audit_clear(struct audit *audit)
{
    census_clear(&audit->census);
    errands_clear(&audit->checks);
    free(audit->findings.items);
}

/* What the checks found is reported, though the servers may have mended it by now. */
static bool note_checks(struct audit *audit, struct error *error)
{
    ARRAY_EACH(check, audit->checks) {
        const Sheaf__Checked *checked = check->answer;
        for (size_t i = 0; checked && i < checked->n_damaged; i++) {
            if (!census_note(&audit->census, &check->server, checked->damaged[i], error))
                return false;
        }
    }
    return true;
}

static void examine(struct audit *audit, const struct sighting *sighting)
{
    struct finding finding = {&sighting->record, sighting_safety(sighting)};
    if (!finding.safety.is_short && finding.safety.damaged_bytes == 0)
        return;
    ARRAY_EACH(name, sighting->record.placement.servers) {
        const struct holder *holder = sighting_holder(sighting, *name);
        if (!holder || !holder->live)
            words_append(audit->arena, &finding.down, *name);
    }
    ARRAY_EACH(holder, sighting->holders) {
        if (holder->live && !rangeset_is_empty(&holder->holding.damaged))
            words_append(audit->arena, &finding.damaged, holder->endpoint.name);
    }
    audit->has_damage |= finding.damaged.count > 0;
    ARRAY_PUSH(audit->findings, finding);
}

static const char *state_of(const struct finding *finding)
{
    return finding->safety.is_lost ? "lost" : finding->damaged.count > 0 ? "damaged" : "short";
}

static void print_json(const struct audit *audit)
{
    json_t *problems = json_array();
    ARRAY_EACH(finding, audit->findings) {
        json_array_append_new(
            problems,
            json_pack("{ss ss ss so so so so so so}", "name", finding->record->name, "id",
                      digest_hex(&finding->record->id).text, "state", state_of(finding), "copies",
                      output_count(finding->safety.copies), "wanted_copies",
                      output_count(finding->record->copies), "unavailable_bytes",
                      output_count(finding->safety.unavailable_bytes), "damaged_bytes",
                      output_count(finding->safety.damaged_bytes), "missing_on",
                      output_words(finding->down), "damaged_on", output_words(finding->damaged)));
    }
    json_t *servers = json_array();
    ARRAY_EACH(check, audit->checks) {
        const Sheaf__Checked *checked = check->answer;
        if (checked)
            json_array_append_new(servers,
                                  json_pack("{ss so so}", "name", check->server.name, "bytes",
                                            output_count(checked->bytes), "damaged_bytes",
                                            output_count(checked->damaged_bytes)));
    }
    json_auto_t *document =
        json_pack("{so so so}", "versions", output_count(audit->census.versions.count), "problems",
                  problems, "hashed", servers);
    output_json(document);
}

static const char *explain(const struct finding *finding, struct arena *arena)
{
    const struct safety *safety = &finding->safety;
    struct words parts = {0};
    if (safety->unavailable_bytes > 0)
        words_append(arena, &parts,
                     arena_format(arena, "%s with no live, sound copy",
                                  units_size(safety->unavailable_bytes).text));
    if (finding->damaged.count > 0)
        words_append(arena, &parts,
                     arena_format(arena, "%s damaged on %s", units_size(safety->damaged_bytes).text,
                                  words_join(arena, finding->damaged, ", ")));
    if (finding->down.count > 0)
        words_append(arena, &parts,
                     arena_format(arena, "missing on %s", words_join(arena, finding->down, ", ")));
    return words_join(arena, parts, "; ");
}

static void print_text(const struct audit *audit)
{
    struct arena *arena = audit->arena;
    ARRAY_EACH(check, audit->checks) {
        const Sheaf__Checked *checked = check->answer;
        if (checked)
            output_line("%s hashed %s, and found %s damaged", check->server.name,
                        units_size(checked->bytes).text,
                        checked->damaged_bytes ? units_size(checked->damaged_bytes).text
                                               : "nothing");
    }
    struct table table = {"llll"};
    ARRAY_EACH(finding, audit->findings) {
        const struct record *record = finding->record;
        table_add(&table, state_of(finding),
                  arena_format(arena, "%s@%s", record->name, digest_short(&record->id).text),
                  arena_format(arena, "%u of %u copies", finding->safety.copies, record->copies),
                  explain(finding, arena));
    }
    table_print(&table, stdout);
    if (audit->findings.count == 0 && !audit->census.doubt)
        output_line("No copy is missing or known to be damaged, in %s",
                    output_plural(arena, audit->census.versions.count, "version"));
}

static bool run(struct invocation *invocation, struct error *error)
{
    const struct options *options = invocation->options;
    AUTO(audit_clear) struct audit audit = {&invocation->arena};
    Sheaf__Check order = SHEAF__CHECK__INIT;
    const Sheaf__Servers *servers = lookup_servers(invocation, error);
    if (!servers || (options->deep && !errands_add_all(&audit.checks, servers, &order.base, error)))
        return false;
    struct error failure;
    bool all_hashed = errands_run(&audit.checks, invocation, "hashing", &sheaf__checked__descriptor,
                                  &failure) == audit.checks.count;
    if (!all_hashed && failure.status == STATUS_DENIED)
        return FAIL(error, failure.status, "%s", failure.text);
    if (!census_take(&audit.census, invocation, servers, error) || !note_checks(&audit, error))
        return false;
    ARRAY_EACH(sighting, audit.census.versions)
        examine(&audit, sighting);
    (invocation->json ? print_json : print_text)(&audit);
    if (audit.census.doubt)
        log_warning("%s", audit.census.doubt);
    if (!all_hashed)
        return FAIL(error, failure.status, "not every server hashed its data: %s", failure.text);
    if (audit.census.doubt && audit.findings.count == 0)
        return FAIL(error, STATUS_UNAVAILABLE, "the audit may be incomplete; see 'sheaf status'");
    return audit.findings.count == 0 ||
           FAIL(error, audit.has_damage ? STATUS_CORRUPT : STATUS_UNAVAILABLE,
                "%zu of %s %s at risk", audit.findings.count,
                output_plural(audit.arena, audit.census.versions.count, "version"),
                audit.findings.count == 1 ? "is" : "are");
}

const struct command command_audit = {
    "audit",
    "",
    "List the datasets that are short of copies, damaged or lost",
    option_table,
    sizeof(struct options),
    .needs_grid = true,
    .run = run,
};
