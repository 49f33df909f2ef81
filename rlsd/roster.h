/* Which of the servers and co-allocators that registered here are alive. Any thread may use it. */
#pragma once

#include "common/net/message.h"
#include "proto/index.pb-c.h"

struct roster;

struct roster *roster_new(void);
void roster_free(struct roster *roster);

/*
 * `connection` is only compared, so that the end of an old one does not mark the server down.
 * Returns false if the server was forgotten while it had this connection.
 */
bool roster_heartbeat(struct roster *roster, const char *name, const void *connection,
                      uint64_t free_bytes);
void roster_disconnect(struct roster *roster, const void *connection);

/* The catalog no longer has the server, so its present connection is of no use. */
void roster_forget(struct roster *roster, const char *name);

/* Lists a co-allocator until its connection ends. */
void roster_add_coallocator(struct roster *roster, const Sheaf__Server *coallocator,
                            const void *connection);
void roster_list_coallocators(struct roster *roster, Sheaf__Servers *answer, struct arena *arena);

/* Between a server's Register and the end of its announcements. */
void roster_set_registering(struct roster *roster, const char *name, bool registering);
bool roster_any_registering(struct roster *roster);

size_t roster_live_count(struct roster *roster);

/* Fills in `live` and `free_bytes`. */
void roster_describe(struct roster *roster, Sheaf__Server *server);
