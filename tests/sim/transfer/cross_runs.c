#include "tests/sim/transfer/cross_runs.h"

#include "coallocd/scheduler/unit_plan.h"
#include "common/base/arena.h"
#include "tests/sim/transfer/scenario.h"

#include <stdio.h>

size_t cross_runs_read(struct cross_run runs[CROSS_RUN_COUNT])
{
    FILE *file = fopen("tests/sim/transfer/cross-storage.csv", "r");
    if (!file)
        return 0;
    size_t count = 0;
    for (char line[256]; count < CROSS_RUN_COUNT && fgets(line, sizeof line, file);) {
        struct cross_run *run = &runs[count];
        count += sscanf(line, "%lf,%lf,%lf,%lf,%lf,%lf,%lf", &run->rates[0], &run->rates[1],
                        &run->rates[2], &run->rates[3], &run->printed_trer, &run->divisible_trer,
                        &run->whole_unit_trer) == 7;
    }
    fclose(file);
    return count;
}

double cross_runs_plan(const double *rates, uint32_t server_count, uint32_t losses,
                       uint64_t metasum, uint64_t *units)
{
    AUTO_SCENARIO layout = scenario_new(1);
    for (uint32_t i = 0; i < server_count; i++) {
        scenario_add_server(&layout, rates[i]);
        units[i] = 0;
    }
    scenario_add_cross_storage(&layout, losses, metasum);

    AUTO_ARENA arena = {0};
    size_t count = layout.fragments.count;
    struct unit_group *groups = ARENA_NEW(&arena, struct unit_group, count);
    for (size_t i = 0; i < count; i++) {
        const struct index_list *holders = &layout.fragments.items[i].holders;
        groups[i] = (struct unit_group){holders->items, holders->count,
                                        ARENA_NEW(&arena, uint64_t, holders->count)};
        groups[i].units[0] = metasum;
    }
    double finish = unit_plan_solve(groups, count, rates, server_count);
    for (const struct unit_group *group = groups; group < groups + count; group++) {
        for (size_t i = 0; i < group->holder_count; i++)
            units[group->holders[i]] += group->units[i];
    }
    return finish;
}

double cross_runs_trer(const double *rates, uint32_t server_count, uint32_t losses,
                       uint64_t metasum)
{
    AUTO_FREE uint64_t *units = NEW_ARRAY(uint64_t, server_count);
    double finish = cross_runs_plan(rates, server_count, losses, metasum, units);
    double rate_sum = 0;
    for (uint32_t i = 0; i < server_count; i++)
        rate_sum += rates[i];
    double ideal = (double)(metasum * server_count * (server_count - 1)) / rate_sum;
    return 100 * (finish - ideal) / ideal;
}
