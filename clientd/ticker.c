#include "clientd/ticker.h"

#include "common/base/clock.h"
#include "common/base/thread.h"

#define TICK_US (100 * MILLISECOND_US)

struct ticker {
    ticker_fn *show;
    void *context;
    struct halt stopped;
    pthread_t thread;
};

static void *run(void *context)
{
    struct ticker *ticker = context;
    struct progress *progress = progress_new();
    while (halt_sleep(&ticker->stopped, TICK_US, &(struct error){0}))
        ticker->show(ticker->context, progress);
    progress_free(progress);
    return NULL;
}

static void ticker_free(struct ticker *ticker)
{
    halt_clear(&ticker->stopped);
    free(ticker);
}

struct ticker *ticker_start(ticker_fn *show, void *context)
{
    struct ticker *ticker = NEW(struct ticker);
    *ticker = (struct ticker){show, context};
    struct error error;
    if (halt_init(&ticker->stopped, &error) && thread_start(&ticker->thread, run, ticker, &error))
        return ticker;
    ticker_free(ticker);
    return NULL;
}

void ticker_stop(struct ticker *ticker)
{
    if (!ticker)
        return;
    halt_raise(&ticker->stopped);
    pthread_join(ticker->thread, NULL);
    ticker_free(ticker);
}
