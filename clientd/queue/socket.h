/* The user's queue folder, and the socket in it. Only the user can reach either. */
#pragma once

#include "common/base/arena.h"

/* $XDG_STATE_HOME/sheaf, or ~/.local/state/sheaf. */
const char *queue_folder(struct arena *arena, struct error *error);

/* Creates the folder if need be, and closes it to other users. */
bool queue_folder_prepare(const char *folder, struct error *error);

/* Non-blocking. It replaces the socket of a daemon that was killed, so hold the folder's lock. */
int queue_socket_listen(const char *folder, struct error *error);
void queue_socket_remove(const char *folder);

/* Blocking. Fails with STATUS_UNAVAILABLE, and the cause, if no daemon listens. */
int queue_socket_connect(const char *folder, struct error *error);

/* Whether the process at the other end is this user's. */
bool queue_socket_is_own(int fd);
