/*
 * Blocking calls to any one of several daemons that can all answer them, such as a grid's indexes.
 * One thread uses a caller at a time.
 */
#pragma once

#include "common/net/stream.h"

struct caller;

/* Copies the list. Nothing is dialled before the first call. */
struct caller *caller_new(struct tls *tls, const struct endpoint_list *endpoints,
                          const struct halt *halt);
void caller_free(struct caller *caller);

/*
 * Tries each daemon in turn. While one can be reached but says that it is unavailable, as an index
 * does when it is rebuilding, goes on trying for some seconds. So the call must be safe to repeat.
 */
void *caller_call(struct caller *caller, const ProtobufCMessage *message,
                  const ProtobufCMessageDescriptor *answer_type, struct arena *arena,
                  struct error *error);
