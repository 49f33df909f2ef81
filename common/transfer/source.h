/*
 * A server, as a download sees it. It has one or more lanes: each a thread with its own stream,
 * which decrypts, verifies and writes what comes. The first lane dials again whenever it fails.
 */
#pragma once

#include "common/transfer/intake.h"

struct source;

/* Starts its first lane. `index` names it in the outbox. */
struct source *source_new(struct intake *intake, uint32_t index, const struct endpoint *endpoint);

/* Once the intake has stopped. */
void source_free(struct source *source);

/* Whether it has failed and not yet come back; if so, why. */
bool source_is_lost(struct source *source, struct error *cause);
