/* Rereads all the data, slowly and over and over, to find damage before a user does. */
#pragma once

/* A thread's whole job: `context` is the struct server, and it returns once that halts. */
void scrubber_run(void *context);
