#include "tests/sim/transfer/scenario.h"

#include "common/base/arena.h"
#include "common/base/clock.h"
#include "common/dataset/balance.h"
#include "common/dataset/cross.h"

#include <assert.h>

#define LAN_ROUND_TRIP_US MILLISECOND_US

struct scenario scenario_new(uint32_t block_size)
{
    return (struct scenario){{tuning_defaults(), 0.8, 0.1, 0.1, block_size}};
}

void scenario_clear(struct scenario *scenario)
{
    ARRAY_EACH(server, scenario->servers) {
        rangeset_clear(&server->held);
        rangeset_clear(&server->wrong);
    }
    ARRAY_EACH(fragment, scenario->fragments)
        free(fragment->holders.items);
    free(scenario->servers.items);
    free(scenario->fragments.items);
    free(scenario->incidents.items);
    rangeset_clear(&scenario->present);
}

struct scenario_server *scenario_add_server(struct scenario *scenario, double rate)
{
    ARRAY_PUSH(scenario->servers,
               (struct scenario_server){rate, LAN_ROUND_TRIP_US, .cpu_idle = 1, .disk_idle = 1});
    return &scenario->servers.items[scenario->servers.count - 1];
}

void scenario_add_fragment(struct scenario *scenario, uint64_t blocks, const uint32_t *holders,
                           size_t holder_count)
{
    struct scenario_fragment fragment = {
        RANGE(scenario->bytes, scenario->bytes + blocks * scenario->terms.block_size)};
    for (size_t i = 0; i < holder_count; i++) {
        ARRAY_PUSH(fragment.holders, holders[i]);
        rangeset_add(&scenario->servers.items[holders[i]].held, fragment.range);
    }
    ARRAY_PUSH(scenario->fragments, fragment);
    scenario->bytes = fragment.range.end;
}

static uint32_t *every_slot(const struct scenario *scenario)
{
    uint32_t *slots = NEW_ARRAY(uint32_t, scenario->servers.count);
    for (uint32_t slot = 0; slot < scenario->servers.count; slot++)
        slots[slot] = slot;
    return slots;
}

void scenario_add_whole_copies(struct scenario *scenario, uint64_t blocks)
{
    AUTO_FREE uint32_t *slots = every_slot(scenario);
    scenario_add_fragment(scenario, blocks, slots, scenario->servers.count);
}

void scenario_add_cross_storage(struct scenario *scenario, uint32_t losses, uint64_t group_blocks)
{
    uint32_t count = (uint32_t)scenario->servers.count;
    AUTO_FREE uint32_t *holders = NEW_ARRAY(uint32_t, count);
    scenario->terms.cross_losses = losses;
    for (uint32_t group = 0; group < count * (count - 1); group++) {
        size_t holder_count = 0;
        for (uint32_t i = 0; i < count; i++) {
            uint32_t slot = (cross_owner(count, group) + i) % count;
            if (cross_holds(count, losses, slot, group))
                holders[holder_count++] = slot;
        }
        scenario_add_fragment(scenario, group_blocks, holders, holder_count);
    }
}

void scenario_add_scattered(struct scenario *scenario, uint64_t blocks, size_t holder_count,
                            struct random *random)
{
    AUTO_FREE uint32_t *slots = every_slot(scenario);
    holder_count = MIN(holder_count, scenario->servers.count);
    for (size_t i = 0; i < holder_count; i++) {
        size_t drawn = i + random_below(random, scenario->servers.count - i);
        uint32_t slot = slots[drawn];
        slots[drawn] = slots[i];
        slots[i] = slot;
    }
    scenario_add_fragment(scenario, blocks, slots, holder_count);
}

void scenario_foresee(struct scenario *scenario)
{
    ARRAY_EACH(server, scenario->servers)
        server->forecast_rate = server->rate;
}

double scenario_optimum_seconds(const struct scenario *scenario)
{
    AUTO_ARENA arena = {0};
    struct balance_server *servers =
        ARENA_NEW(&arena, struct balance_server, scenario->servers.count);
    for (size_t i = 0; i < scenario->servers.count; i++)
        servers[i].rate = scenario->servers.items[i].rate;
    struct balance_group *groups =
        ARENA_NEW(&arena, struct balance_group, scenario->fragments.count);
    size_t count = 0;
    ARRAY_EACH(fragment, scenario->fragments) {
        const struct index_list *holders = &fragment->holders;
        uint64_t bytes = range_size(fragment->range) -
                         rangeset_bytes_within(&scenario->present, fragment->range);
        groups[count++] = (struct balance_group){(double)bytes, holders->items, holders->count,
                                                 ARENA_NEW(&arena, double, holders->count)};
    }
    return balance_solve(groups, count, servers, scenario->servers.count);
}

struct scheduler *scenario_scheduler(const struct scenario *scenario, const char *strategy)
{
    struct error error;
    const struct strategy *found = strategy_find(strategy, &error);
    assert(found);
    struct scheduler *scheduler = scheduler_new(found, &scenario->terms);
    ARRAY_EACH(fragment, scenario->fragments)
        scheduler_add_cut(scheduler, (struct cut){fragment->range.end, fragment->holders.items[0]});
    uint64_t block_size = scenario->terms.block_size;
    for (struct range block = {0, block_size}; block.begin < scenario->bytes;
         block = RANGE(block.end, block.end + block_size)) {
        if (!rangeset_touches(&scenario->present, block))
            scheduler_want(scheduler, block);
    }
    ARRAY_EACH(server, scenario->servers) {
        uint32_t slot = scheduler_add_server(scheduler);
        scheduler_set_offer(scheduler, slot, &server->held);
        scheduler_set_reachable(scheduler, slot, true);
        scheduler_set_latency(scheduler, slot, server->round_trip_us);
        scheduler_set_forecast(scheduler, slot, server->forecast_rate);
        scheduler_set_idleness(scheduler, slot, server->cpu_idle, server->disk_idle);
    }
    return scheduler;
}
