/* Makes the cached copies that the policy calls for, one at a time, evicting others for room. */
#pragma once

/* A thread's whole job: `context` is the struct server, and it works through the cache's list. */
void filler_run(void *context);
