#include "serverd/worklist.h"

#include "common/net/message.h"

#include <uthash.h>

struct item {
    struct chore chore;
    UT_hash_handle hh;
};

struct worklist {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    struct item *items; /* in the order added */
    bool closed;
};

struct worklist *worklist_new(void)
{
    struct worklist *list = NEW(struct worklist);
    *list = (struct worklist){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER};
    return list;
}

static struct chore take_first(struct worklist *list)
{
    AUTO_FREE struct item *item = list->items;
    HASH_DEL(list->items, item);
    return item->chore;
}

void worklist_free(struct worklist *list)
{
    while (list->items)
        take_first(list);
    free(list);
}

void worklist_add(struct worklist *list, const struct digest *key, const char *name)
{
    LOCK_SCOPE(&list->mutex);
    struct item *item;
    HASH_FIND(hh, list->items, key, sizeof *key, item);
    if (item)
        return;
    item = NEW(struct item);
    item->chore.key = *key;
    TEXT_COPY(item->chore.name, name);
    HASH_ADD(hh, list->items, chore.key, sizeof *key, item);
    pthread_cond_signal(&list->changed);
}

bool worklist_take(struct worklist *list, struct chore *chore)
{
    LOCK_SCOPE(&list->mutex);
    while (!list->closed && !list->items)
        pthread_cond_wait(&list->changed, &list->mutex);
    if (list->closed)
        return false;
    *chore = take_first(list);
    return true;
}

void worklist_close(struct worklist *list)
{
    LOCK_SCOPE(&list->mutex);
    list->closed = true;
    pthread_cond_broadcast(&list->changed);
}

Sheaf__Selector *chore_selector(struct arena *arena, const struct chore *chore)
{
    Sheaf__Selector *selector = MESSAGE_NEW(arena, sheaf__selector);
    selector->name = arena_text(arena, chore->name);
    selector->key = digest_to_wire(arena, &chore->key);
    return selector;
}
