#include "coallocd/enrolment.h"

#include "common/base/log.h"
#include "common/dataset/holding.h"
#include "common/net/homing.h"
#include "proto/index.pb-c.h"

struct enrolment {
    const struct service *service;
    struct uplink **index;
    struct uplink *nearer; /* takes over once it has us listed */
    struct homing *homing;
    bool failing;
};

static void note_index(struct enrolment *enrolment, const struct link *link)
{
    enrolment->failing = false;
    homing_set_index(enrolment->homing, link_peer(link)->name);
    log_info("using %s", link_name(link));
}

static void take_nearer(struct enrolment *enrolment)
{
    struct uplink *old = *enrolment->index;
    *enrolment->index = enrolment->nearer;
    enrolment->nearer = NULL;
    enrolment->failing = true; /* so that the old link ends without a warning */
    if (uplink_link(old))
        link_fail(uplink_link(old), &(struct error){STATUS_UNAVAILABLE, "left for a nearer one"});
    uplink_free(old);
    note_index(enrolment, uplink_link(*enrolment->index));
}

static void on_registered(void *context, const void *answer, const struct error *error)
{
    if (!answer && error->status != STATUS_UNAVAILABLE && error->status != STATUS_INTERRUPTED)
        log_warning("the index will not list this co-allocator: %s", error->text);
}

static void on_registered_nearer(void *context, const void *answer, const struct error *error)
{
    on_registered(context, answer, error);
    if (answer)
        take_nearer(context);
}

static void on_ready(void *context, struct link *link)
{
    struct enrolment *enrolment = context;
    const struct member *self = enrolment->service->config->self;
    struct endpoint endpoint = endpoint_of(self, DAEMON_COALLOCD);
    AUTO_ARENA arena = {0};
    Sheaf__RegisterCoallocator message = SHEAF__REGISTER_COALLOCATOR__INIT;
    message.coallocator = server_to_wire(&arena, &endpoint);
    message.coallocator->site = (char *)self->site;
    bool in_use = link == uplink_link(*enrolment->index);
    link_call(link, &message.base, &sheaf__done__descriptor,
              in_use ? on_registered : on_registered_nearer, enrolment);
    if (in_use)
        note_index(enrolment, link);
}

static void on_closed(void *context, struct link *link, const struct error *error)
{
    struct enrolment *enrolment = context;
    if (enrolment->failing || uplink_link(*enrolment->index))
        return;
    log_warning("no index: %s", error->text);
    enrolment->failing = true;
    homing_set_index(enrolment->homing, "");
}

/* The nearest indexes are dialled first. */
static struct uplink *dial(struct enrolment *enrolment)
{
    static const struct link_handlers handlers = {NULL, on_ready, on_closed};
    const struct service *service = enrolment->service;
    struct endpoint_list indexes = endpoint_list_of(service->config, DAEMON_RLSD);
    struct uplink *uplink = uplink_new(&service->network, &indexes, &handlers, enrolment);
    free(indexes.items);
    return uplink;
}

static void go_home(void *context)
{
    struct enrolment *enrolment = context;
    uplink_free(enrolment->nearer);
    enrolment->nearer = dial(enrolment);
}

static void on_home_found(void *context, const struct endpoint *index)
{
    loop_post(((struct enrolment *)context)->service->network.loop, go_home, context);
}

struct enrolment *enrolment_new(const struct service *service, struct uplink **index,
                                struct error *error)
{
    struct enrolment *enrolment = NEW(struct enrolment);
    *enrolment = (struct enrolment){service, index};
    enrolment->homing = homing_new(service->network.tls, service->config, DAEMON_COALLOCD,
                                   on_home_found, enrolment, error);
    if (!enrolment->homing) {
        free(enrolment);
        return NULL;
    }
    *index = dial(enrolment);
    return enrolment;
}

void enrolment_free(struct enrolment *enrolment)
{
    if (!enrolment)
        return;
    homing_stop(enrolment->homing);
    loop_drain(enrolment->service->network.loop); /* go_home may be posted */
    uplink_free(enrolment->nearer);
    uplink_free(*enrolment->index);
    homing_free(enrolment->homing);
    free(enrolment);
}

void enrolment_reload(struct enrolment *enrolment)
{
    const struct config *config = enrolment->service->config;
    struct endpoint_list indexes = endpoint_list_of(config, DAEMON_RLSD);
    uplink_set_endpoints(*enrolment->index, &indexes);
    free(indexes.items);
    homing_configure(enrolment->homing, config);
}
