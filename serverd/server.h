/* The parts of sheaf-serverd, which its request handlers and threads share. */
#pragma once

#include "common/base/crew.h"
#include "common/base/throttle.h"
#include "common/net/service.h"
#include "serverd/registrar.h"

struct server {
    const struct service *service;
    char name[LABEL_SIZE];
    struct halt halt;  /* raised when the daemon stops */
    struct crew *crew; /* a thread for each stream */
    struct store *store;
    struct registrar *registrar;
    struct dispatch *dispatch;
    struct uploads *uploads;
    struct load *load;
    struct throttle throttle;
    _Atomic uint64_t keep_unfinished_us;
};
