#include "clientd/grid/diagnosis.h"

#include "clientd/grid/authority.h"
#include "clientd/output.h"
#include "common/base/clock.h"
#include "common/base/units.h"

#include <math.h>

#define EXPIRY_NOTICE_US (30 * DAY_US)
#define SKEW_NOTICE_SECONDS 60
#define DISK_NOTICE_BYTES (16 * MIB)

/* By what the error says. Those that are about a certificate mostly bring their own advice. */
static const struct remedy {
    const char *symptom;
    const char *advice;
} remedies[] = {
    {"Connection refused", "nothing listens on that port: start the daemon, or see in its log why "
                           "it stopped, and check 'port' in the inventory"},
    {"cannot resolve", "correct 'address' in the inventory, or the name's DNS entry"},
    {"Too many open files", "raise this user's limit on descriptors (ulimit -n)"},
    {"cannot connect", "check that the host is up, and that no firewall blocks that port"},
    {"no answer in", "the daemon is frozen or overloaded, or another program has that port"},
    {"TLS failed", "another program may have that port; check 'port' in the inventory"},
    {TRUST_REVOKED, "'sheaf ca issue' makes a new one; or take a host that has left out of "
                    "the inventory, and run 'sheaf grid init' again"},
    {"answered with the certificate", "that host has another's folder, or your config is old"},
    {"too busy", "end some downloads, or raise the daemon's limit on descriptors (LimitNOFILE)"},
    {"authority", "check that both folders come from the same 'sheaf grid init'"},
    {"certificate", ""},
    {"", "see the daemon's log"},
};

/* A host's daemons share its certificate, clock and disk, so each is mentioned once. */
static void add(struct diagnosis *diagnosis, struct finding finding)
{
    ARRAY_EACH(known, diagnosis->findings) {
        if (text_equal(known->name, finding.name) && text_equal(known->kind, finding.kind))
            return;
    }
    ARRAY_PUSH(diagnosis->findings, finding);
}

static void explain_failure(struct diagnosis *diagnosis, const struct checkup *checkup)
{
    const struct remedy *remedy = remedies;
    while (!strstr(checkup->failure.text, remedy->symptom))
        remedy++;
    const char *kind = checkup->failure.status == STATUS_DENIED ? "refused" : "down";
    ARRAY_PUSH(diagnosis->findings, (struct finding){checkup->endpoint.name, kind,
                                                     checkup->failure.text, remedy->advice});
}

static void check_expiry(struct diagnosis *diagnosis, const char *name, const char *what,
                         uint64_t expires_us, const char *then)
{
    struct arena *arena = &diagnosis->arena;
    uint64_t left_us = expires_us - MIN(expires_us, clock_wall_us());
    if (left_us > EXPIRY_NOTICE_US)
        return;
    const char *when =
        left_us == 0 ? "has expired"
        : left_us < DAY_US
            ? "expires within a day"
            : arena_format(arena, "expires in %s",
                           output_plural(arena, (left_us + DAY_US / 2) / DAY_US, "day"));
    add(diagnosis,
        (struct finding){
            arena_text(arena, name), "expiry",
            arena_format(arena, "%s %s, at %s", what, when, units_date(expires_us).text),
            arena_format(arena, "run 'sheaf ca renew %s --grid DIR', and %s", name, then)});
}

static void check_certificate(struct diagnosis *diagnosis, const char *name, uint64_t expires_us)
{
    check_expiry(diagnosis, name, arena_format(&diagnosis->arena, "the certificate of %s", name),
                 expires_us, "copy the new sheaf.crt over the old");
}

static void check_authority(struct diagnosis *diagnosis, const char *holder, uint64_t expires_us)
{
    check_expiry(diagnosis, AUTHORITY_NAME,
                 arena_format(&diagnosis->arena, "the authority's certificate that %s has", holder),
                 expires_us, "give every host and user the new ca.crt");
}

static bool is_skewed(const struct checkup *checkup)
{
    return fabs(checkup->skew_seconds) > SKEW_NOTICE_SECONDS;
}

static bool any_agrees_with_our_clock(const struct survey *survey)
{
    ARRAY_EACH(checkup, survey->checkups) {
        if (checkup->vitals && !is_skewed(checkup))
            return true;
    }
    return false;
}

static void check_clock(struct diagnosis *diagnosis, const struct survey *survey,
                        const struct checkup *checkup)
{
    const char *host = checkup->endpoint.name;
    if (is_skewed(checkup))
        add(diagnosis,
            (struct finding){
                host, "clock",
                arena_format(&diagnosis->arena, "the clock of %s is %s %s ours", host,
                             units_duration(round(fabs(checkup->skew_seconds))).text,
                             checkup->skew_seconds > 0 ? "ahead of" : "behind"),
                arena_format(&diagnosis->arena, "turn on NTP (timedatectl set-ntp true) on %s",
                             any_agrees_with_our_clock(survey)
                                 ? host
                                 : "this machine first, since no host agrees with it")});
}

static void check_disk(struct diagnosis *diagnosis, const struct checkup *checkup)
{
    struct arena *arena = &diagnosis->arena;
    const char *host = checkup->endpoint.name;
    const Sheaf__Vitals *vitals = checkup->vitals;
    if (vitals->disk_free_bytes < DISK_NOTICE_BYTES)
        add(diagnosis, (struct finding){host, "disk",
                                        arena_format(arena, "the disk of %s is full: %s free", host,
                                                     units_size(vitals->disk_free_bytes).text),
                                        "free some space under its 'state' folder; 'sheaf rm' and "
                                        "'sheaf drain' take data off a server"});
    if (*vitals->unsaved)
        add(diagnosis, (struct finding){host, "revocations",
                                        arena_format(arena, "%s: %s", host, vitals->unsaved),
                                        "mend its 'state' folder, and run 'sheaf status' again"});
    if (*checkup->health->warning)
        add(diagnosis,
            (struct finding){host, "disk",
                             arena_format(arena, "%s: %s", host, checkup->health->warning), ""});
}

struct diagnosis diagnosis_of(const struct survey *survey)
{
    struct diagnosis diagnosis = {0};
    struct tls *tls = survey->invocation->tls;
    struct identity self = tls_identity(tls);
    check_certificate(&diagnosis, self.name, self.expires_us);
    check_authority(&diagnosis, self.name, trust_authority_expires_us(tls_trust(tls)));
    ARRAY_EACH(checkup, survey->checkups) {
        if (!checkup->vitals) {
            explain_failure(&diagnosis, checkup);
            continue;
        }
        check_certificate(&diagnosis, checkup->endpoint.name, checkup->expires_us);
        check_authority(&diagnosis, checkup->endpoint.name, checkup->vitals->authority_expires_us);
        check_clock(&diagnosis, survey, checkup);
        check_disk(&diagnosis, checkup);
    }
    return diagnosis;
}

void diagnosis_clear(struct diagnosis *diagnosis)
{
    free(diagnosis->findings.items);
    arena_clear(&diagnosis->arena);
}
