/*
 * What other indexes lately said of a version's holders. An answer counts only while the ring has
 * the same stamp for it, and briefly, since no stamp shows a server's death. Any thread may use it.
 */
#pragma once

#include "common/net/message.h"
#include "proto/ring.pb-c.h"

struct holder_cache;

struct holder_cache *holder_cache_new(void);
void holder_cache_free(struct holder_cache *cache);

/* Ignores an answer with a server that is down, so that its return is seen at once. */
void holder_cache_add(struct holder_cache *cache, const Sheaf__Whereabouts *place,
                      const Sheaf__Holders *holders, uint64_t now_us);

/* A copy in the arena, or NULL. */
Sheaf__Holders *holder_cache_find(struct holder_cache *cache, const Sheaf__Whereabouts *place,
                                  uint64_t now_us, struct arena *arena);
