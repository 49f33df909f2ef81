#include "coallocd/fleet.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/net/uplink.h"
#include "proto/transfer.pb-c.h"

#include <math.h>
#include <utlist.h>

#define IDLE_US (10 * MINUTE_US)

struct contact {
    struct fleet *fleet;
    struct endpoint endpoint;
    struct uplink *uplink;
    size_t users;
    bool failing; /* since it was last up */
    struct contact_load load;
    struct timer *idle_timer;
    struct contact *prev, *next;
};

struct fleet {
    const struct network *network;
    fleet_change_fn *on_change;
    void *context;
    struct contact *contacts;
};

struct fleet *fleet_new(const struct network *network, fleet_change_fn *on_change, void *context)
{
    struct fleet *fleet = NEW(struct fleet);
    *fleet = (struct fleet){network, on_change, context};
    return fleet;
}

static void drop_contact(void *context)
{
    struct contact *contact = context;
    DL_DELETE(contact->fleet->contacts, contact);
    uplink_free(contact->uplink);
    timer_free(contact->idle_timer);
    free(contact);
}

void fleet_free(struct fleet *fleet)
{
    struct contact *contact, *next;
    DL_FOREACH_SAFE(fleet->contacts, contact, next)
        drop_contact(contact);
    free(fleet);
}

static void on_load(void *context, const void *answer, const struct error *error)
{
    const Sheaf__Load *load = answer;
    if (load)
        ((struct contact *)context)->load = (struct contact_load){
            fmin(fmax(load->cpu_idle, 0), 1), fmin(fmax(load->disk_idle, 0), 1)};
}

/* The answer comes while the client is still fetching the manifest, so in time for the ranking. */
static void ask_load(struct contact *contact)
{
    Sheaf__GetLoad question = SHEAF__GET_LOAD__INIT;
    struct link *link = contact_link(contact, true);
    if (link)
        link_call(link, &question.base, &sheaf__load__descriptor, on_load, contact);
}

static void on_ready(void *context, struct link *link)
{
    struct contact *contact = context;
    contact->failing = false;
    contact->fleet->on_change(contact->fleet->context, contact);
}

static void on_closed(void *context, struct link *link, const struct error *error)
{
    struct contact *contact = context;
    if (contact->users == 0) {
        drop_contact(contact);
        return;
    }
    if (!contact->failing)
        log_warning("%s", error->text);
    contact->failing = true;
    contact->fleet->on_change(contact->fleet->context, contact);
}

struct contact *fleet_take(struct fleet *fleet, const struct endpoint *endpoint)
{
    static const struct link_handlers handlers = {.on_ready = on_ready, .on_closed = on_closed};
    struct contact *contact = fleet->contacts;
    while (contact && !endpoint_equal(&contact->endpoint, endpoint))
        contact = contact->next;
    if (!contact) {
        contact = NEW(struct contact);
        *contact = (struct contact){fleet, *endpoint, .load = {1, 1}};
        contact->uplink = uplink_new(fleet->network, &(struct endpoint_list){&contact->endpoint, 1},
                                     &handlers, contact);
        contact->idle_timer = timer_new(fleet->network->loop, drop_contact, contact);
        DL_APPEND(fleet->contacts, contact);
    }
    contact->users++;
    timer_stop(contact->idle_timer);
    ask_load(contact);
    return contact;
}

void fleet_give_back(struct contact *contact)
{
    if (--contact->users == 0)
        timer_after(contact->idle_timer, contact->failing ? 0 : IDLE_US);
}

struct link *contact_link(const struct contact *contact, bool hopeful)
{
    return hopeful && !contact->failing ? uplink_attempt(contact->uplink)
                                        : uplink_link(contact->uplink);
}

struct contact_load contact_load(const struct contact *contact)
{
    return contact->load;
}
