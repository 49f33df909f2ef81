/* Asks every daemon in the config how it is, all at once. */
#pragma once

#include "clientd/command.h"
#include "proto/link.pb-c.h"

struct checkup {
    struct endpoint endpoint;
    struct arena arena;
    const Sheaf__Vitals *vitals; /* NULL if it did not answer, and then `failure` says why */
    struct error failure;
    const Sheaf__Health *health;
    uint64_t expires_us; /* its certificate */
    double skew_seconds; /* the least by which its clock is ahead of ours; negative if behind */
};

struct survey {
    const struct invocation *invocation;
    bool with_health;
    ARRAY(struct checkup) checkups;
};

struct survey survey_new(const struct invocation *invocation, bool with_health);
void survey_clear(struct survey *survey);
#define AUTO_SURVEY AUTO(survey_clear) struct survey

/*
 * Asks those that have not said that they are ready. One that answers has been shown our revocation
 * list first. Fails only if interrupted.
 */
bool survey_run(struct survey *survey, struct error *error);

bool checkup_is_ready(const struct checkup *checkup);
