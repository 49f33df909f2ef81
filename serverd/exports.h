/* The folders, `serverd.export`, from under which files may be served. Any thread may use it. */
#pragma once

#include "common/base/config.h"

struct exports;

struct exports *exports_new(void);
void exports_free(struct exports *exports);
void exports_configure(struct exports *exports, const struct config *config);

/* Whether a path that has no link and no `..` in it lies under an export. It blocks. */
bool exports_check(struct exports *exports, const char *real_path, struct error *error);

/* Where a path really leads, for the caller to free; NULL unless that is under an export. */
char *exports_resolve(struct exports *exports, const char *path, struct error *error);
