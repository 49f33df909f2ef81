/* The grid's servers and its ring, as an index last described them. Any thread may use it. */
#pragma once

#include "coallocd/status/watch.h"
#include "proto/index.pb-c.h"

struct hosts;

struct hosts *hosts_new(void);
void hosts_free(struct hosts *hosts);

/* A watch's round. */
watch_round_fn hosts_refresh;

/* Copies, in `arena`. Both are empty until an index has answered. */
const Sheaf__Servers *hosts_servers(struct hosts *hosts, struct arena *arena);
const Sheaf__RingView *hosts_ring(struct hosts *hosts, struct arena *arena);
