/* Versions that wait for one thread's attention, each listed once. Any thread may add to it. */
#pragma once

#include "common/base/thread.h"
#include "common/dataset/name.h"

struct chore {
    struct digest key;
    char name[NAME_LIMIT + 1];
};

struct worklist;

struct worklist *worklist_new(void);
void worklist_free(struct worklist *list);
void worklist_add(struct worklist *list, const struct digest *key, const char *name);

/* Waits for the oldest chore. Returns false once the list is closed. */
bool worklist_take(struct worklist *list, struct chore *chore);
void worklist_close(struct worklist *list);

Sheaf__Selector *chore_selector(struct arena *arena, const struct chore *chore);
