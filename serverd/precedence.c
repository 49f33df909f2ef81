#include "serverd/precedence.h"

#include "common/base/clock.h"

/* A user's queue may run dry for a moment, while its next orders are on their way. */
#define LINGER_US (100 * MILLISECOND_US)
#define STARVATION_US (2 * MINUTE_US)
#define TRICKLE_GAP_US (50 * MILLISECOND_US)

static bool is_quiet(const struct precedence *precedence, uint64_t now_us)
{
    return precedence->user_chunks == 0 && now_us >= precedence->quiet_at_us;
}

void precedence_begin_user(struct precedence *precedence, uint64_t now_us)
{
    if (is_quiet(precedence, now_us))
        precedence->trickle_at_us = now_us + STARVATION_US;
    precedence->user_chunks++;
}

void precedence_end_user(struct precedence *precedence, uint64_t now_us)
{
    precedence->user_chunks--;
    precedence->quiet_at_us = now_us + LINGER_US;
}

bool precedence_admit_background(struct precedence *precedence, uint64_t now_us)
{
    if (is_quiet(precedence, now_us))
        return true;
    if (now_us < precedence->trickle_at_us)
        return false;
    precedence->trickle_at_us = now_us + TRICKLE_GAP_US;
    return true;
}
