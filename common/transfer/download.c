#include "common/transfer/download.h"

#include "common/base/clock.h"
#include "common/base/random.h"
#include "common/transfer/deputy.h"
#include "common/transfer/headway.h"
#include "common/transfer/liaison.h"

#define TICK_US (100 * MILLISECOND_US)

/* News that comes sooner than this after a report waits, to share the next with other news. */
#define REPORT_PAUSE_US (2 * MILLISECOND_US)

/* Outages shorter than this, such as an index that is still starting, are not worth a word. */
#define QUIET_OUTAGE_US (3 * SECOND_US)

/* How long another co-allocator has to take over, before the download steers itself. */
#define DEPUTY_AFTER_US (300 * MILLISECOND_US)

/* After a standstill this long, or half the time-out, orders are taken to have gone astray. */
#define START_OVER_US (5 * SECOND_US)

struct download {
    struct download_request request;
    struct network network;
    struct liaison *liaison;
    struct deputy *deputy; /* only during an outage */
    struct intake intake;
    struct ledger ledger;
    struct timer *ticker;
    struct timer *report_timer;
    uint64_t reported_us;

    bool want_sent; /* to the present co-allocator */
    uint64_t started_us;
    uint64_t receiving_since_us;
    struct headway headway;
    uint64_t idle_ticks;      /* not the clock, so that a pause of our own condemns no server */
    uint64_t outage_since_us; /* 0 if there is none */
    bool outage_mentioned;
    uint64_t ended_us;
    struct error outcome;
};

static bool is_background(const struct download *download)
{
    return download->request.open.purpose == SHEAF__OPEN_TRANSFER__PURPOSE__BACKGROUND;
}

static void dismiss_deputy(struct download *download)
{
    deputy_free(download->deputy);
    download->deputy = NULL;
}

static void end(struct download *download, const struct error *outcome)
{
    if (download->ended_us)
        return;
    download->ended_us = clock_now_us();
    download->outcome = *outcome;
    loop_stop(download->network.loop);
}

static void warn(const struct download *download, const char *what, const char *detail)
{
    const struct download_observer *observer = &download->request.observer;
    AUTO_FREE char *text = text_new("%s%s", what, detail);
    if (observer->on_warning && !download->ended_us)
        observer->on_warning(observer->context, text);
}

static void mention(const struct download *download, const struct news *news)
{
    const struct supplier *supplier = &download->ledger.items[news->source];
    struct error cause;
    if (news->kind == SHEAF__EVENT__KIND__LOST && source_is_lost(supplier->source, &cause))
        warn(download, "going on without ", cause.text);
    if (news->kind == SHEAF__EVENT__KIND__BAD && supplier->bad_blocks == 0)
        warn(download, supplier->holder.endpoint.name, " has bad data; trying elsewhere for it");
}

/* Until a co-allocator has our Want, news of data would tell it nothing that the Want will not. */
static void pass_on_news(void *context)
{
    struct download *download = context;
    const struct download_observer *observer = &download->request.observer;
    struct news_list list = outbox_take(download->intake.outbox);
    uint64_t now_us = download->ended_us ? download->ended_us : clock_now_us();
    download->reported_us = now_us;
    size_t kept = 0;
    ARRAY_EACH(news, list) {
        if (observer->on_news)
            observer->on_news(observer->context, &download->ledger.items[news->source], news,
                              now_us);
        mention(download, news);
        ledger_note(&download->ledger, news, now_us);
        if (download->deputy)
            deputy_note(download->deputy, news);
        news->source = download->ledger.items[news->source].slot;
        if (news->source != NO_SLOT && (download->want_sent || range_is_empty(news->range)))
            list.items[kept++] = *news;
    }
    if (!liaison_outage(download->liaison))
        liaison_report(download->liaison, list.items, kept);
    free(list.items);
}

static void on_news(void *context)
{
    struct download *download = context;
    uint64_t since_us = clock_now_us() - download->reported_us;
    if (since_us >= REPORT_PAUSE_US)
        pass_on_news(download);
    else
        timer_after(download->report_timer, REPORT_PAUSE_US - since_us);
}

/* A source tells of its loss once, perhaps before this co-allocator had a slot for it. */
static void report_losses(struct download *download)
{
    ARRAY_EACH(supplier, download->ledger) {
        if (supplier->lost && supplier->slot != NO_SLOT)
            liaison_report(download->liaison,
                           &(struct news){SHEAF__EVENT__KIND__LOST, supplier->slot}, 1);
    }
}

static void send_want(struct download *download)
{
    struct assembler *assembler = download->intake.assembler;
    pass_on_news(download);
    assembler_drop_disputes(assembler, RANGE_ALL);
    report_losses(download);
    AUTO_RANGESET missing = assembler_missing(assembler);
    liaison_want(download->liaison, download->intake.manifest, &missing);
    download->want_sent = true;
}

static void advance(void *context)
{
    struct download *download = context;
    struct intake *intake = &download->intake;
    if (intake->failed)
        end(download, &intake->failure);
    if (download->ended_us || !intake->assembler)
        return;
    if (!download->receiving_since_us)
        download->receiving_since_us = clock_now_us();
    struct assembly_totals totals = assembler_totals(intake->assembler);
    if (totals.written_bytes == totals.wanted_bytes)
        end(download, &(struct error){STATUS_OK});
    else if (!download->want_sent && !liaison_outage(download->liaison))
        send_want(download);
}

static void on_plan(void *context, const struct record *record, struct holder_list *holders,
                    bool opened)
{
    struct download *download = context;
    struct error error;
    if (!download->intake.record) {
        download->intake.record = record;
        download->idle_ticks = 0;
        if (!intake_start(&download->intake, &error))
            end(download, &error);
    }
    if (download->ended_us)
        return;
    download->want_sent &= !opened;
    download->outage_since_us = 0;
    download->outage_mentioned = false;
    dismiss_deputy(download);
    ledger_set_holders(&download->ledger, holders, &download->intake);
    if (download->want_sent)
        report_losses(download);
    advance(download);
}

static void on_outage(void *context, const struct error *cause)
{
    struct download *download = context;
    if (!download->outage_since_us)
        download->outage_since_us = clock_now_us();
    if (!download->outage_mentioned &&
        clock_now_us() - download->outage_since_us > QUIET_OUTAGE_US) {
        warn(download, download->deputy ? "going on without " : "waiting for ", cause->text);
        download->outage_mentioned = true;
    }
}

static void appoint_deputy_if_due(struct download *download)
{
    if (download->deputy || !download->receiving_since_us || !download->outage_since_us ||
        clock_now_us() - download->outage_since_us < DEPUTY_AFTER_US)
        return;
    AUTO_HOLDERS reserves = liaison_take_reserves(download->liaison);
    ledger_add_reserves(&download->ledger, &reserves, &download->intake);
    download->deputy = deputy_new(&download->network, &download->intake, &download->ledger,
                                  is_background(download));
}

static void on_warning(void *context, const char *text)
{
    warn(context, text, "");
}

static void on_failure(void *context, const struct error *error)
{
    end(context, error);
}

/* Ends the download if it has waited long enough, or if waiting cannot help. */
static void judge_standstill(struct download *download, const struct download_status *status)
{
    AUTO_RANGESET missing = {0};
    bool receiving = status->phase == DOWNLOAD_RECEIVING;
    if (receiving)
        missing = assembler_missing(download->intake.assembler);
    if (receiving && rangeset_is_empty(&missing))
        return; /* the last blocks are being written */
    struct error error;
    if (ledger_explain(&download->ledger, receiving ? &missing : NULL, &error) &&
        !liaison_may_widen(download->liaison))
        end(download, &error);
    const struct error *outage = liaison_outage(download->liaison);
    uint64_t timeout_us = download->request.timeout_us;
    uint64_t start_over_ticks = CLAMP(timeout_us / 2, TICK_US, START_OVER_US) / TICK_US;
    if (download->idle_ticks * TICK_US >= timeout_us) {
        if (outage && receiving)
            error_prefix(&error, "%s, and without it", outage->text);
        end(download, outage && !receiving ? outage : &error);
    } else if (download->idle_ticks % start_over_ticks == 0 && receiving && !outage &&
               !is_background(download) && ledger_can_supply(&download->ledger, &missing)) {
        liaison_start_over(download->liaison);
    }
}

static void on_tick(void *context)
{
    struct download *download = context;
    const struct download_observer *observer = &download->request.observer;
    struct download_status status = download_status(download);
    struct error error;
    if (!halt_check(download->request.halt, &error))
        end(download, &error);
    if (observer->on_progress)
        observer->on_progress(observer->context, &status);
    appoint_deputy_if_due(download);

    bool idle = !headway_update(&download->headway, &download->intake, &download->ledger) &&
                status.phase != DOWNLOAD_PREPARING && download->intake.throttled_lanes == 0;
    download->idle_ticks = idle ? download->idle_ticks + 1 : 0;
    if (idle)
        judge_standstill(download, &status);
}

struct download *download_new(const struct download_request *request)
{
    struct download *download = NEW(struct download);
    download->request = *request;
    download->request.open.transfer = random_unguessable();
    download->network.tls = request->tls;
    download->started_us = clock_now_us();
    return download;
}

bool download_run(struct download *download, struct error *error)
{
    const struct download_request *request = &download->request;
    if (request->coallocators.count == 0)
        return FAIL(error, STATUS_USAGE, "the config lists no host that runs coallocd");
    struct loop *loop = download->network.loop = loop_new(error);
    if (!loop)
        return false;
    download->intake = (struct intake){request->tls,
                                       loop,
                                       advance,
                                       download,
                                       &request->sink,
                                       .transfer = request->open.transfer,
                                       .throttle = request->throttle,
                                       .outbox = outbox_new(loop, on_news, download)};
    download->liaison = liaison_new(
        &download->network, &request->coallocators, &request->open,
        &(struct liaison_listener){on_plan, on_outage, on_warning, on_failure, download});
    download->ticker = timer_new(loop, on_tick, download);
    download->report_timer = timer_new(loop, pass_on_news, download);
    timer_every(download->ticker, TICK_US);
    loop_run(loop);

    dismiss_deputy(download);
    liaison_hang_up(download->liaison);
    intake_stop(&download->intake);
    loop_drain(loop);
    pass_on_news(download);
    *error = download->outcome;
    return error->status == STATUS_OK;
}

struct download_status download_status(struct download *download)
{
    struct intake *intake = &download->intake;
    struct download_status status = {
        .record = intake->record,
        .manifest = intake->manifest,
        .servers = &download->ledger,
        .fetched_bytes = ledger_fetched_bytes(&download->ledger),
        .started_us = download->started_us,
        .authenticated_us = intake->manifest_at_us,
        .receiving_since_us = download->receiving_since_us,
        .now_us = download->ended_us ? download->ended_us : clock_now_us(),
    };
    status.phase = status.receiving_since_us ? DOWNLOAD_RECEIVING
                   : status.manifest         ? DOWNLOAD_PREPARING
                   : status.record           ? DOWNLOAD_READING_MANIFEST
                                             : DOWNLOAD_LOCATING;
    if (status.phase == DOWNLOAD_RECEIVING)
        status.totals = assembler_totals(intake->assembler);
    return status;
}

void download_free(struct download *download)
{
    if (!download)
        return;
    ledger_clear(&download->ledger);
    intake_clear(&download->intake);
    outbox_free(download->intake.outbox);
    liaison_free(download->liaison);
    timer_free(download->ticker);
    timer_free(download->report_timer);
    loop_free(download->network.loop);
    free(download);
}
