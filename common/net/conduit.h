/*
 * What lies between OpenSSL and a non-blocking socket. OpenSSL would make a system call or two for
 * each 16 KiB record, and its own read-ahead moves the whole buffer for each. So it reads from
 * `incoming` and writes to `outgoing`, and these meet the socket in large pieces.
 */
#pragma once

#include "common/base/buffer.h"

#include <openssl/types.h>
#include <stdbool.h>

/* Its owner sets `fd`, and only reads the rest. */
struct conduit {
    int fd;
    size_t batch_bytes;
    struct buffer incoming;
    struct buffer outgoing;
    uint64_t received_bytes;

    /* To OpenSSL, every read that gets nothing is one to try again. These say when it is not. */
    bool at_end;
    int read_errno;
};

/* Starts with no socket. The conduit must stay where it is until `ssl` has been freed. */
void conduit_open(struct conduit *conduit, SSL *ssl);

/* Closes the socket too. */
void conduit_close(struct conduit *conduit);

/* Reads in pieces that suit block data. */
void conduit_widen(struct conduit *conduit);

/* Sends all of `outgoing`, or leaves the cause in errno: EAGAIN if the socket is full. */
bool conduit_flush(struct conduit *conduit);
