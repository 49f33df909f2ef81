#include "common/transfer/outbox.h"

#include "common/base/thread.h"

struct outbox {
    struct loop *loop;
    loop_fn *on_news;
    void *context;
    pthread_mutex_t mutex;
    struct news_list news;
};

struct outbox *outbox_new(struct loop *loop, loop_fn *on_news, void *context)
{
    struct outbox *outbox = NEW(struct outbox);
    *outbox = (struct outbox){loop, on_news, context, PTHREAD_MUTEX_INITIALIZER};
    return outbox;
}

void outbox_free(struct outbox *outbox)
{
    if (outbox)
        free(outbox->news.items);
    free(outbox);
}

void outbox_add(struct outbox *outbox, struct news news)
{
    pthread_mutex_lock(&outbox->mutex);
    ARRAY_PUSH(outbox->news, news);
    bool first = outbox->news.count == 1;
    pthread_mutex_unlock(&outbox->mutex);
    if (first)
        loop_post(outbox->loop, outbox->on_news, outbox->context);
}

struct news_list outbox_take(struct outbox *outbox)
{
    LOCK_SCOPE(&outbox->mutex);
    struct news_list news = outbox->news;
    outbox->news = (struct news_list){0};
    return news;
}
