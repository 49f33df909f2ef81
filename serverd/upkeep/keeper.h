/*
 * Surveys the versions held, comparing each with what the index knows. So the server learns of
 * removals and new placements that it missed, and finds work for the healer and the shedder.
 */
#pragma once

/* A thread's whole job: `context` is the struct server, and it returns once that halts. */
void keeper_run(void *context);
