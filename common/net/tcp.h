/* TCP sockets: dialling, listening and measuring. Every socket here is non-blocking. */
#pragma once

#include "common/base/address.h"

#include <stddef.h>
#include <stdint.h>

/*
 * Connects to whichever of the host's addresses answers first, so that a dead one costs only a
 * moment. Blocks for as long as resolving the name takes, and then until it is connected,
 * `timeout_us` have passed, or `cancel_fd` is readable.
 */
int tcp_dial(const struct address *address, uint64_t timeout_us, int cancel_fd,
             struct error *error);

/* An empty host means every interface, IPv4 and IPv6. */
int tcp_listen(const struct address *address, struct error *error);

/* Leaves the cause in errno when it returns -1. */
int tcp_accept(int listener, struct address *peer);

bool tcp_has_hung_up(int fd);

/* How many descriptors this process may have open. */
size_t tcp_descriptor_limit(void);

/* Whether an address belongs to this machine. */
bool tcp_is_local(const char *host);

/* Keeps the bytes that wait unsent in the kernel, where nothing can recall them, under a limit. */
void tcp_limit_unsent(int fd, uint64_t bytes);

/* Makes the socket poll readable only once this many bytes have come, or it has failed. */
void tcp_await_bytes(int fd, uint64_t bytes);

uint64_t tcp_round_trip_us(int fd);

/* How many have come after a gap, which is all that a receiver sees of loss. */
uint32_t tcp_disordered_packets(int fd);
