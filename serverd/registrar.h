/*
 * Keeps an index told of this server: that it lives, and what it holds. It has its own thread, and
 * registers afresh with the next index whenever one fails, and with a nearer one when that is back.
 * Any thread may call it.
 */
#pragma once

#include "common/net/caller.h"
#include "serverd/store.h"

struct registrar;

/* Runs until `halt` is raised. */
struct registrar *registrar_new(struct store *store, struct tls *tls, const struct config *config,
                                const struct halt *halt, struct error *error);
void registrar_free(struct registrar *registrar);

/* Takes effect at the next registration. */
void registrar_configure(struct registrar *registrar, const struct config *config);

/* Has the version announced soon, as it then stands: held or not. NULL is for new tombstones. */
void registrar_notify(struct registrar *registrar, const struct digest *key);

/* The same, and waits some seconds for the index to have heard. */
bool registrar_announce(struct registrar *registrar, const struct digest *key, struct error *error);

/* Whether an index knows all that the server holds. Either way, `state` says how things stand. */
bool registrar_is_registered(struct registrar *registrar, struct error *state);

/* How many times it has registered. */
uint64_t registrar_registrations(struct registrar *registrar);

/* For asking the indexes something. The caller frees it. */
struct caller *registrar_new_caller(struct registrar *registrar);
