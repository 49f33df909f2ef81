/* Drops removed versions, follows up unfinished puts, sweeps the packs and renews the reserve. */
#pragma once

/* A thread's whole job: `context` is the struct server, and it returns once that halts. */
void janitor_run(void *context);
