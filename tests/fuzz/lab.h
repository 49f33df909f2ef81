/*
 * A small grid's folders, in the scratch folder, and the commands that its admin runs. The hosts
 * `a` and `b` have an index and a server each, and `a` has the co-allocator.
 */
#pragma once

#include "clientd/command.h"

enum { LAB_HOST_A, LAB_HOST_B, LAB_ADMIN, LAB_MEMBER_COUNT };

struct lab_member {
    const char *name;
    struct config *config;
    struct tls *tls;
};

extern struct lab_member lab_members[LAB_MEMBER_COUNT];
extern const char lab_inventory[];

/* Makes the certificates and configs, and a tree to publish. */
void lab_prepare(void);

struct chore {
    const struct command *command;
    const char *arguments; /* separated by spaces; "./" stands for the scratch folder */
};

/* A day in the grid's life. The first few wait for it and publish the tree. */
enum { LAB_OPENING_CHORES = 2 };
extern const struct chore lab_chores[];
extern const size_t lab_chore_count;

/* Runs a command as the admin, in this process. */
bool lab_run(const struct chore *chore, struct error *error);
