/*
 * The user's config and certificate, as they were when loaded. A download keeps the profile that
 * it began with, across a reload. Only the loop's thread holds and releases.
 */
#pragma once

#include "common/net/tls.h"
#include "proto/queue.pb-c.h"

struct profile {
    struct config *config;
    struct tls *tls;
    const Sheaf__Account *account;
    size_t holders;
};

/* The caller holds it. With a NULL path, as config_load. */
struct profile *profile_load(const char *path, struct error *error);
struct profile *profile_hold(struct profile *profile);
void profile_release(struct profile *profile);
