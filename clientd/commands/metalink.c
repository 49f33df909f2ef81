#include "clientd/fetching.h"
#include "clientd/output.h"
#include "clientd/sharing/offer.h"
#include "common/base/log.h"
#include "common/base/units.h"

enum { PATHS_SHOWN = 1000 };

struct options {
    uint64_t lifetime_us;
};

static const struct setting option_table[] = {
    {"expires", SETTING_DURATION, offsetof(struct options, lifetime_us), "How long the links work",
     .fallback = "24h", .least = "1s", .most = "366d"},
    {0},
};

static bool check_files(const struct offer *offer, struct error *error)
{
    size_t listed = 0;
    size_t unserved = 0;
    for (size_t i = 0; i < offer->manifest->entries.count; i++) {
        AUTO_ARENA arena = {0};
        if (!offer_lists(offer, i))
            continue;
        listed++;
        if (offer_links(offer, i, &arena).count == 0 && unserved++ < PATHS_SHOWN)
            log_info("not whole on any server: %s", offer_name(offer, i, &arena));
    }
    if (unserved > 0)
        return FAIL(error, STATUS_UNAVAILABLE,
                    "%zu of %zu files cannot be linked to, since no live server with HTTPS holds "
                    "them whole; 'sheaf replicate NAME --to SERVER' gives one a whole copy",
                    unserved, listed);
    return listed > 0 || FAIL(error, STATUS_OTHER, "%s has no file that a Metalink can carry",
                              offer->record->name);
}

static void name_omissions(const struct offer *offer)
{
    size_t count = 0;
    for (size_t i = 0; i < offer->manifest->entries.count; i++) {
        AUTO_ARENA arena = {0};
        const char *omission = offer_omission(offer, i);
        if (omission && count++ < PATHS_SHOWN)
            log_warning("left out %s: a Metalink cannot carry %s", offer_name(offer, i, &arena),
                        omission);
    }
    if (count > PATHS_SHOWN)
        log_warning("left out %zu more, which --json lists", count - PATHS_SHOWN);
}

/* Built with libxml2, aria2 leaves that one escape in an attribute, however it is spelled. */
static void warn_of_ampersands(const struct offer *offer)
{
    for (size_t i = 0; i < offer->manifest->entries.count; i++) {
        AUTO_ARENA arena = {0};
        const char *name = offer_name(offer, i, &arena);
        if (offer_lists(offer, i) && strchr(name, '&')) {
            log_warning("aria2 may save each '&' in a name, as in %s, as '&#38;'", name);
            return;
        }
    }
}

static bool publish(const struct invocation *invocation, const struct offer *offer,
                    struct error *error)
{
    name_omissions(offer);
    if (!check_files(offer, error))
        return false;
    if (invocation->json) {
        json_auto_t *document = offer_to_json(offer);
        output_json(document);
    } else {
        offer_write_metalink(offer, stdout);
        warn_of_ampersands(offer);
    }
    log_info("anyone who has these links can download this version until %s",
             units_date(offer->mirrors.expires_us).text);
    log_info("send %s with them, for 'aria2c --ca-certificate=ca.crt -k1M FILE.meta4' or "
             "'curl --cacert ca.crt -O URL'",
             invocation->config->identity.ca);
    return true;
}

static bool want_no_blocks(void *context, const struct record *record,
                           const struct manifest *manifest, struct rangeset *wanted,
                           struct error *error)
{
    return true;
}

static bool run(struct invocation *invocation, struct error *error)
{
    const struct options *options = invocation->options;
    struct download_request request;
    AUTO_SIGHTING sighting = {0};
    struct offer offer = {&sighting.record};
    if (!fetching_request(&request, invocation, invocation->operands.items[0], error) ||
        !sighting_find(&sighting, invocation->index, request.open.selector, error) ||
        !mirrors_find(&offer.mirrors, invocation, &sighting, options->lifetime_us, error))
        return false;

    request.open.selector = record_selector(&invocation->arena, &sighting.record);
    request.open.scope = SHEAF__SCOPE__SCOPE_GRID;
    request.sink = (struct sink){.prepare = want_no_blocks};
    struct download *download;
    bool ok = fetching_run(&request, &download, error);
    offer.manifest = download_status(download).manifest;
    ok = ok && publish(invocation, &offer, error);
    download_free(download);
    return ok;
}

const struct command command_metalink = {
    "metalink",
    "NAME[@ID]",
    "Print links for aria2, curl or a browser, as a Metalink 4 file",
    option_table,
    sizeof(struct options),
    .needs_grid = true,
    .run = run,
};
