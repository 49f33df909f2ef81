#include "common/net/uplink.h"

#include "common/base/clock.h"

#define FIRST_PAUSE_US (20 * MILLISECOND_US)
#define LONGEST_PAUSE_US (500 * MILLISECOND_US)
#define STEADY_US SECOND_US

struct uplink {
    const struct network *network;
    struct endpoint_list endpoints;
    const struct link_handlers *handlers;
    struct link_handlers own_handlers;
    void *context;

    struct link *link;
    uint64_t ready_since_us; /* NEVER_US while down */
    size_t next;
    uint64_t pause_us;
    struct timer *redial;
    struct error error;
};

static void on_ready(void *context, struct link *link)
{
    struct uplink *uplink = link_data(link);
    uplink->ready_since_us = clock_now_us();
    if (uplink->handlers->on_ready)
        uplink->handlers->on_ready(context, link);
}

static void on_closed(void *context, struct link *link, const struct error *error)
{
    struct uplink *uplink = link_data(link);
    if (uplink->ready_since_us < clock_now_us() - STEADY_US)
        uplink->pause_us = FIRST_PAUSE_US;
    uplink->link = NULL;
    uplink->ready_since_us = NEVER_US;
    uplink->error = *error;

    /* There is a pause only once the whole list has been tried. */
    bool round_over = ++uplink->next >= uplink->endpoints.count;
    timer_after(uplink->redial, round_over ? uplink->pause_us : 0);
    if (round_over) {
        uplink->next = 0;
        uplink->pause_us = MIN(2 * uplink->pause_us, LONGEST_PAUSE_US);
    }
    if (uplink->handlers->on_closed)
        uplink->handlers->on_closed(context, link, error);
}

static void dial(void *context)
{
    struct uplink *uplink = context;
    uplink->link = link_dial(uplink->network, &uplink->endpoints.items[uplink->next],
                             &uplink->own_handlers, uplink->context);
    link_set_data(uplink->link, uplink);
}

struct uplink *uplink_new(const struct network *network, const struct endpoint_list *endpoints,
                          const struct link_handlers *handlers, void *context)
{
    struct uplink *uplink = NEW(struct uplink);
    *uplink = (struct uplink){
        .network = network,
        .handlers = handlers,
        .own_handlers = {handlers->routes, on_ready, on_closed},
        .context = context,
        .ready_since_us = NEVER_US,
        .pause_us = FIRST_PAUSE_US,
        .redial = timer_new(network->loop, dial, uplink),
    };
    uplink_set_endpoints(uplink, endpoints);
    error_set(&uplink->error, STATUS_UNAVAILABLE, "%s has not answered yet",
              endpoint_format(endpoints->items).text);
    dial(uplink);
    return uplink;
}

void uplink_free(struct uplink *uplink)
{
    if (!uplink)
        return;
    link_close(uplink->link);
    timer_free(uplink->redial);
    free(uplink->endpoints.items);
    free(uplink);
}

void uplink_set_endpoints(struct uplink *uplink, const struct endpoint_list *endpoints)
{
    free(uplink->endpoints.items);
    uplink->endpoints = endpoint_list_copy(endpoints);
    uplink->next %= endpoints->count;
}

struct link *uplink_link(const struct uplink *uplink)
{
    return uplink->link && link_peer(uplink->link) ? uplink->link : NULL;
}

struct link *uplink_attempt(const struct uplink *uplink)
{
    return uplink->link;
}

const struct error *uplink_error(const struct uplink *uplink)
{
    return &uplink->error;
}
