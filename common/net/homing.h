/*
 * Brings a daemon that has had to use a distant index back to one on its own host or, if there is
 * none, at its own site. It has a thread that looks now and then. Any thread may call it.
 */
#pragma once

#include "common/net/stream.h"

struct homing;

/* Called on the homing's thread, when this index is fit to be used again. */
typedef void homing_fn(void *context, const struct endpoint *index);

/* `kind` is this daemon's. */
struct homing *homing_new(struct tls *tls, const struct config *config, enum daemon_kind kind,
                          homing_fn *go_home, void *context, struct error *error);

/* After this, `go_home` is not called. Freeing does it too. */
void homing_stop(struct homing *homing);
void homing_free(struct homing *homing);
void homing_configure(struct homing *homing, const struct config *config);

/* Says which host's index the daemon is registered with; "" for none. */
void homing_set_index(struct homing *homing, const char *name);
