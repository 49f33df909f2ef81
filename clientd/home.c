#include "clientd/home.h"

#include "common/base/log.h"
#include "common/net/task_call.h"
#include "proto/replica.pb-c.h"

struct deadline {
    struct halt halt;
    uint64_t after_us;
};

static void *raise_in_time(void *context)
{
    struct deadline *deadline = context;
    halt_sleep(&deadline->halt, deadline->after_us, &(struct error){0});
    halt_raise(&deadline->halt);
    return NULL;
}

static const Sheaf__Supply *ask(struct invocation *invocation, const struct endpoint *home,
                                Sheaf__Selector *selector, struct error *error)
{
    Sheaf__Demand demand = SHEAF__DEMAND__INIT;
    demand.selector = selector;
    const Sheaf__Supply *supply = NULL;
    struct deadline deadline = {.after_us = invocation->config->self->home_timeout_us};
    pthread_t timer;
    if (halt_init(&deadline.halt, error) && thread_start(&timer, raise_in_time, &deadline, error)) {
        supply = task_call(&(struct task_call){invocation->tls, home, &deadline.halt}, &demand.base,
                           &sheaf__supply__descriptor, &invocation->arena, error);
        halt_raise(&deadline.halt);
        pthread_join(timer, NULL);
    }
    halt_clear(&deadline.halt);
    return supply;
}

void home_consult(struct invocation *invocation, Sheaf__OpenTransfer *open)
{
    const char *name = invocation->config->self->home;
    if (!name || open->scope != SHEAF__SCOPE__SCOPE_AUTO)
        return;
    struct endpoint home = endpoint_of(config_find(invocation->config, name), DAEMON_SERVERD);
    struct error error;
    const Sheaf__Supply *supply = ask(invocation, &home, open->selector, &error);
    if (supply && *supply->holder) {
        MESSAGE_RESERVE(&invocation->arena, open, preferred_servers, 1);
        MESSAGE_ADD(open, preferred_servers, supply->holder);
    }
    /* What is wrong with the dataset's name, the download will say. */
    if (!supply && error.status != STATUS_NOT_FOUND && error.status != STATUS_USAGE)
        log_warning("going on without your home server %s: %s", name,
                    error.status == STATUS_INTERRUPTED ? "it is slow to answer" : error.text);
}
