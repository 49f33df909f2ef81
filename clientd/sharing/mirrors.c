#include "clientd/sharing/mirrors.h"

#include "common/base/log.h"
#include "common/dataset/share.h"
#include "proto/share.pb-c.h"

#include <ctype.h>
#include <stdio.h>

enum { CALLS_AT_ONCE = 16 };

struct reply {
    struct arena arena;
    const Sheaf__Shared *shared;
    struct error error;
};

struct canvass {
    const struct invocation *invocation;
    const struct holder_list *holders;
    Sheaf__Share question;
    struct reply *replies;
};

static const Sheaf__Shared *call(const struct canvass *canvass, const struct holder *holder,
                                 struct arena *arena, struct error *error)
{
    const struct invocation *invocation = canvass->invocation;
    if (!holder->live) {
        error_set(error, STATUS_UNAVAILABLE, "%s: it is down", holder->endpoint.name);
        return NULL;
    }
    AUTO_STREAM *stream = stream_dial(invocation->tls, &holder->endpoint, invocation->halt, error);
    const Sheaf__Shared *shared = stream ? stream_call(stream, &canvass->question.base,
                                                       &sheaf__shared__descriptor, arena, error)
                                         : NULL;
    if (!shared || (text_starts_with(shared->url, "https://") && share_can_name(shared->url)))
        return shared;
    error_set(error, STATUS_OTHER, "%s: its link is not an HTTPS one", holder->endpoint.name);
    return NULL;
}

static bool ask(void *context, size_t index, struct error *error)
{
    const struct canvass *canvass = context;
    struct reply *reply = &canvass->replies[index];
    reply->shared = call(canvass, &canvass->holders->items[index], &reply->arena, &reply->error);
    return halt_check(canvass->invocation->halt, error);
}

static void take_reply(struct mirrors *mirrors, const struct holder *holder,
                       const struct reply *reply, struct arena *arena)
{
    if (!reply->shared) {
        log_warning("no links to %s", reply->error.text);
        return;
    }
    mirrors->items[mirrors->count++] =
        (struct mirror){holder, arena_text(arena, reply->shared->url)};
    mirrors->expires_us = MIN(mirrors->expires_us, reply->shared->expires_us);
}

bool mirrors_find(struct mirrors *mirrors, struct invocation *invocation,
                  const struct sighting *sighting, uint64_t lifetime_us, struct error *error)
{
    struct arena *arena = &invocation->arena;
    size_t count = sighting->holders.count;
    struct canvass canvass = {invocation, &sighting->holders, SHEAF__SHARE__INIT,
                              ARENA_NEW(arena, struct reply, count)};
    canvass.question.version = record_selector(arena, &sighting->record)->key;
    canvass.question.lifetime_us = lifetime_us;
    bool ok = thread_spread(count, CALLS_AT_ONCE, ask, &canvass, error);

    *mirrors = (struct mirrors){ARENA_NEW(arena, struct mirror, count), 0, UINT64_MAX};
    for (size_t i = 0; i < count; i++) {
        if (ok)
            take_reply(mirrors, &sighting->holders.items[i], &canvass.replies[i], arena);
        arena_clear(&canvass.replies[i].arena);
    }
    return ok &&
           (mirrors->count > 0 || FAIL(error, STATUS_UNAVAILABLE,
                                       "no live holder of %s serves HTTPS", sighting->record.name));
}

/* libevent's encoder would take the slashes too. */
static const char *percent_encode(const char *path, struct arena *arena)
{
    char *encoded = arena_allocate(arena, 3 * strlen(path) + 1);
    for (char *end = encoded; *path; path++) {
        unsigned char byte = (unsigned char)*path;
        end += isalnum(byte) || strchr("/-._~", byte) ? sprintf(end, "%c", byte)
                                                      : sprintf(end, "%%%02X", byte);
    }
    return encoded;
}

struct words mirrors_links(const struct mirrors *mirrors, const struct entry *file,
                           const char *name, struct arena *arena)
{
    const char *encoded = percent_encode(name, arena);
    struct words links = {0};
    ARRAY_EACH(mirror, *mirrors) {
        if (holding_offers(&mirror->holder->holding, entry_range(file)))
            words_append(arena, &links, arena_format(arena, "%s/%s", mirror->url, encoded));
    }
    return links;
}
