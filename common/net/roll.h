/*
 * The roll of a process's authenticated connections, links and streams alike. It keeps each host
 * or user within a share of what the process can bear, and finds the connections that a revocation
 * ends. Any thread may use it.
 */
#pragma once

#include "common/net/identity.h"

struct roll;

/* A connection's entry. Its owner fills the first four fields, and zeroes the rest. */
struct roll_entry {
    int fd;
    bool accepted; /* those that we dial are not limited */
    struct identity self;
    struct identity peer;

    bool listed;
    struct roll_account *account;
    size_t claimed_bytes;
    struct roll_entry *prev, *next;
};

struct roll *roll_new(void);
void roll_free(struct roll *roll);

/* Refuses a connection that is one too many. */
bool roll_enter(struct roll *roll, struct roll_entry *entry, struct error *error);

/* Call before closing the socket. The entry need not have been entered. */
void roll_leave(struct roll *roll, struct roll_entry *entry);

/* Sets how much memory the frame that is arriving will take, or refuses it. */
bool roll_claim(struct roll *roll, struct roll_entry *entry, size_t bytes, struct error *error);

/* Shuts the chosen connections for reading, which wakes any thread that waits on them. */
typedef bool roll_choose_fn(void *context, const struct roll_entry *entry);
void roll_interrupt(struct roll *roll, roll_choose_fn *choose, void *context);
