/* What one host or user is given: the files of their folder from `sheaf grid init`. */
#pragma once

#include "common/base/config.h"

#include <sys/types.h>

struct parcel_file {
    const char *name;
    const char *bytes;
    size_t size;
    bool is_secret;
};

struct parcel {
    struct arena arena;
    ARRAY(struct parcel_file) files;
    struct config *config;
};

/* Fills an empty parcel. Only the files that `grid init` makes are read, whatever else is there. */
bool parcel_read(struct parcel *parcel, const char *folder, struct error *error);
void parcel_clear(struct parcel *parcel);
#define AUTO_PARCEL AUTO(parcel_clear) struct parcel

/* Its config as it would read in another folder, where relative paths mean something else. */
struct config *parcel_config_in(const struct parcel *parcel, const char *folder,
                                struct error *error);

/* Fails unless the two are for the same name under the same authority. */
bool parcel_may_replace(const struct parcel *parcel, const struct parcel *old, struct error *error);

/* Writes the files that differ and adds their paths to `written`. The key becomes `owner`'s. */
bool parcel_write(const struct parcel *parcel, const char *folder, uid_t owner, struct arena *arena,
                  struct words *written, struct error *error);
