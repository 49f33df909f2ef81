/*
 * Users before background transfers. Background chunks go only while no user is being served, or
 * as a trickle once users have kept the server busy for minutes. All zeroes is an idle server.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct precedence {
    size_t user_chunks; /* being sent now */
    uint64_t quiet_at_us;
    uint64_t trickle_at_us;
};

void precedence_begin_user(struct precedence *precedence, uint64_t now_us);
void precedence_end_user(struct precedence *precedence, uint64_t now_us);

/* Whether one background chunk may go now. */
bool precedence_admit_background(struct precedence *precedence, uint64_t now_us);
