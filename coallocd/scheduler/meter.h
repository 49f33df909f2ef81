/*
 * A server's rate, as the client's reports show it. Only time in which the server had work counts,
 * recent time counts most, and silence counts against it before the next report comes.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Less time than this gives no rate. */
#define METER_SHORTEST_SECONDS 0.002

/* What to expect while no server at all has been measured: 100 Mbit/s. */
#define METER_GUESSED_RATE 12.5e6

/* All zeroes is an idle server of which nothing is known. */
struct meter {
    bool busy;
    uint64_t since_us;   /* the last arrival, or when it last became busy */
    uint64_t excused_us; /* how much of the time since then an order needed to take effect */
    uint64_t unheard_us; /* time with work before its first byte, not counting the present spell */
    uint64_t total_bytes;
    double bytes; /* these two fade together */
    double seconds;
    double gap_seconds; /* the usual time between arrivals */
};

void meter_start(struct meter *meter, uint64_t now_us, uint64_t latency_us);
void meter_stop(struct meter *meter, uint64_t now_us);
void meter_count(struct meter *meter, uint64_t bytes, uint64_t now_us);

bool meter_has_rate(const struct meter *meter);

/* In bytes per second, above 0. Until it is measured: `guess`, fading while nothing comes. */
double meter_rate(const struct meter *meter, double guess, uint64_t now_us);

/* How long it has had work without sending anything. */
uint64_t meter_silence_us(const struct meter *meter, uint64_t now_us);
