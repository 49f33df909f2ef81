#include "coallocd/scheduler/score.h"

#include <math.h>

static double *expect_rates(const struct board *board, bool forecast_first)
{
    double *rates = NEW_ARRAY(double, board->servers.count);
    double known_sum = 0;
    double known_count = 0;
    ARRAY_EACH(server, board->servers) {
        bool use_meter =
            meter_has_rate(&server->meter) && !(forecast_first && server->forecast_rate > 0);
        double rate =
            use_meter ? meter_rate(&server->meter, 0, board->now_us) : server->forecast_rate;
        if (server->up && rate > 0) {
            rates[server->slot] = rate;
            known_sum += rate;
            known_count++;
        }
    }
    for (size_t slot = 0; slot < board->servers.count; slot++) {
        if (rates[slot] == 0)
            rates[slot] = known_count > 0 ? known_sum / known_count : METER_GUESSED_RATE;
    }
    return rates;
}

double *score_forecast_rates(const struct board *board)
{
    return expect_rates(board, true);
}

double *score_present_rates(const struct board *board)
{
    return expect_rates(board, false);
}

double *score_servers(const struct board *board)
{
    const struct board_terms *terms = &board->terms;
    AUTO_FREE double *rates = score_forecast_rates(board);
    double best_rate = 0;
    ARRAY_EACH(server, board->servers)
        best_rate = fmax(best_rate, rates[server->slot]);

    double *scores = NEW_ARRAY(double, board->servers.count);
    ARRAY_EACH(server, board->servers) {
        scores[server->slot] = terms->bandwidth_weight * rates[server->slot] / best_rate +
                               terms->cpu_weight * server->cpu_idle +
                               terms->disk_weight * server->disk_idle;
    }
    return scores;
}
