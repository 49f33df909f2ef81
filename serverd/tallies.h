/* What the server has done since it started, for its metrics. Any thread may add to them. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

struct tallies {
    _Atomic uint64_t streams;
    _Atomic uint64_t sent_bytes;
    _Atomic uint64_t unreadable_blocks; /* that it was asked to send */
    _Atomic uint64_t uploaded_bytes;
    _Atomic uint64_t copied_bytes; /* from other servers */
    _Atomic uint64_t checked_bytes;
    _Atomic uint64_t bad_blocks; /* each time that a check finds one */
    _Atomic uint64_t mends;      /* of its own damage */
    _Atomic uint64_t failed_mends;
    _Atomic uint64_t repairs; /* copies that it ordered in place of lost ones */
    _Atomic uint64_t failed_repairs;
};
