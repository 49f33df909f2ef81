#include "common/transfer/deputy.h"

#include "common/base/clock.h"

#define ROUND_US (100 * MILLISECOND_US)
#define LEAST_WINDOW_BYTES (256 * KIB)

enum {
    WINDOW_ROUNDS = 4,  /* a window is this many rounds' data, which covers any round trip */
    IDLE_ROUNDS = 2,    /* after which a server without work repeats that of others */
    SILENT_ROUNDS = 50, /* after which one with work is taken to have lost it */
    REDIAL_ROUNDS = 5,
    RUN_LIMIT = 1024, /* well below what a server lets a client queue */
};

/* What we have asked of one server. */
struct account {
    struct deputy *deputy;
    const struct supplier *supplier;
    struct link *link;
    struct rangeset ordered; /* and not yet arrived */
    uint64_t window_bytes;
    uint64_t round_bytes;
    unsigned quiet_rounds;
    unsigned rest_rounds; /* before it is dialled again */
};

struct deputy {
    const struct network *network;
    const struct intake *intake;
    bool background;
    struct rangeset pool; /* whole blocks to order */
    ARRAY(struct account) accounts;
    struct timer *timer;
};

/* The server forgets its orders along with the link. */
static void close_account(struct account *account)
{
    const struct manifest *manifest = account->deputy->intake->manifest;
    link_close(account->link);
    account->link = NULL;
    ARRAY_EACH(run, account->ordered.ranges) {
        rangeset_add(&account->deputy->pool,
                     RANGE(manifest_block_at(manifest, run->begin).range.begin,
                           manifest_round_up(manifest, run->end)));
    }
    rangeset_clear(&account->ordered);
}

static void on_closed(void *context, struct link *link, const struct error *error)
{
    struct account *account = context;
    account->link = NULL;
    account->rest_rounds = REDIAL_ROUNDS;
    close_account(account);
}

static bool is_ready(const struct account *account)
{
    return !account->supplier->lost && account->rest_rounds == 0;
}

/* Takes from the pool as much as the server's window has room for. The caller clears the set. */
static struct rangeset draw(struct account *account)
{
    struct deputy *deputy = account->deputy;
    AUTO_RANGESET usable = ledger_usable(account->supplier, &deputy->pool);
    rangeset_remove_all(&usable, &account->ordered);
    struct rangeset drawn = {0};
    ARRAY_EACH(run, usable.ranges) {
        uint64_t ordered_bytes = rangeset_bytes(&account->ordered);
        if (ordered_bytes >= account->window_bytes || account->ordered.ranges.count >= RUN_LIMIT)
            break;
        struct range range = range_head(*run, account->window_bytes - ordered_bytes);
        range.end = manifest_round_up(deputy->intake->manifest, range.end);
        rangeset_remove(&deputy->pool, range);
        rangeset_add(&account->ordered, range);
        rangeset_add(&drawn, range);
    }
    return drawn;
}

/* Waits until half of the window is free, so that there is not a message for each chunk. */
static void top_up(struct account *account)
{
    static const struct link_handlers handlers = {.on_closed = on_closed};
    struct deputy *deputy = account->deputy;
    if (!is_ready(account) || rangeset_bytes(&account->ordered) > account->window_bytes / 2)
        return;
    AUTO_RANGESET drawn = draw(account);
    if (rangeset_is_empty(&drawn))
        return;
    if (!account->link)
        account->link =
            link_dial(deputy->network, &account->supplier->holder.endpoint, &handlers, account);
    AUTO_ARENA arena = {0};
    Sheaf__Pull pull = SHEAF__PULL__INIT;
    pull.transfer = deputy->intake->transfer;
    pull.ranges = ranges_to_wire(&arena, &drawn);
    pull.background = deputy->background;
    link_send(account->link, &pull.base);
}

static void review(struct account *account, const struct rangeset *missing)
{
    uint64_t block_size = account->deputy->intake->manifest->block_size;
    account->window_bytes =
        MAX(WINDOW_ROUNDS * account->round_bytes, MAX(2 * block_size, LEAST_WINDOW_BYTES));
    account->quiet_rounds = account->round_bytes > 0 ? 0 : account->quiet_rounds + 1;
    account->round_bytes = 0;
    account->rest_rounds -= account->rest_rounds > 0;
    if (account->quiet_rounds >= SILENT_ROUNDS) {
        close_account(account);
        account->quiet_rounds = 0;
    }
    top_up(account);
    if (is_ready(account) && rangeset_is_empty(&account->ordered) &&
        account->quiet_rounds >= IDLE_ROUNDS) {
        AUTO_RANGESET usable = ledger_usable(account->supplier, missing);
        rangeset_add_all(&account->deputy->pool, &usable);
        top_up(account);
    }
}

static void run_round(void *context)
{
    struct deputy *deputy = context;
    AUTO_RANGESET missing = assembler_missing(deputy->intake->assembler);
    rangeset_intersect(&deputy->pool, &missing);
    ARRAY_EACH(account, deputy->accounts)
        review(account, &missing);
}

void deputy_note(struct deputy *deputy, const struct news *news)
{
    struct account *account = &deputy->accounts.items[news->source];
    if (news->kind == SHEAF__EVENT__KIND__ARRIVED) {
        account->round_bytes += range_size(news->range);
        rangeset_remove(&account->ordered, news->range);
    } else if (news->kind == SHEAF__EVENT__KIND__BAD) {
        rangeset_remove(&account->ordered, news->range);
        rangeset_add(&deputy->pool, news->range);
    } else if (news->kind == SHEAF__EVENT__KIND__LOST) {
        close_account(account);
    }
    top_up(account);
}

struct deputy *deputy_new(const struct network *network, const struct intake *intake,
                          const struct ledger *ledger, bool background)
{
    struct deputy *deputy = NEW(struct deputy);
    *deputy = (struct deputy){network, intake, background, assembler_missing(intake->assembler),
                              .timer = timer_new(network->loop, run_round, deputy)};
    ARRAY_EACH(supplier, *ledger)
        ARRAY_PUSH(deputy->accounts, (struct account){deputy, supplier});
    timer_every(deputy->timer, ROUND_US);
    run_round(deputy);
    return deputy;
}

void deputy_free(struct deputy *deputy)
{
    if (!deputy)
        return;
    ARRAY_EACH(account, deputy->accounts)
        close_account(account);
    timer_free(deputy->timer);
    rangeset_clear(&deputy->pool);
    free(deputy->accounts.items);
    free(deputy);
}
