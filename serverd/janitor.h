/* Tidies up after puts that never finished, and versions that were removed. */
#pragma once

/* A thread's whole job: `context` is the struct server, and it returns once that halts. */
void janitor_run(void *context);
