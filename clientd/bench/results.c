#include "clientd/bench/results.h"

#include "common/base/clock.h"
#include "common/base/units.h"

#include <inttypes.h>

static void print_links(const struct course *course)
{
    struct table table = {"lrr"};
    table_add(&table, "server", "holds", "link");
    for (size_t i = 0; i < course->holders.count; i++)
        table_add(&table, course_server_name(course, i),
                  units_size(rangeset_bytes(&course->holders.items[i].holding.ranges)).text,
                  units_rate(course->rates[i]).text);
    if (course->holders.count > 1)
        table_add(&table, "all at once", "", units_rate(course->joint_rate).text);
    table_print(&table, stdout);
}

static const char *seconds_text(struct arena *arena, uint64_t duration_us)
{
    return arena_format(arena, "%.2f s", clock_seconds(duration_us));
}

static void print_ranking(const struct race *race)
{
    struct table table = {"lrrrrrr"};
    struct arena *arena = &table.arena;
    table_add(&table, "strategy", "median", "to limit", "fastest", "slowest", "idle", "duplicate");
    ARRAY_EACH(place, race->ranking) {
        const struct run *median = (*place)->median;
        table_add(&table, (*place)->strategy, seconds_text(arena, median->duration_us),
                  arena_format(arena, "%.2f", race_ratio(race, median)),
                  seconds_text(arena, (*place)->fastest->duration_us),
                  seconds_text(arena, (*place)->slowest->duration_us),
                  seconds_text(arena, median->costs.idle_us),
                  units_size(median->traffic.duplicate_bytes).text);
    }
    table_print(&table, stdout);
}

void results_print(const struct race *race)
{
    const struct record *record = &race->course->record;
    AUTO_ARENA arena = {0};
    output_line("%s@%s: %s, %s each; the limit is %.2f s", record->name,
                digest_short(&record->id).text, units_size(record->bytes).text,
                output_plural(&arena, race->rounds, "run"), race->limit_seconds);
    putchar('\n');
    print_links(race->course);
    putchar('\n');
    print_ranking(race);
    struct words remarks = race_remarks(race, &arena);
    if (remarks.count > 0)
        putchar('\n');
    ARRAY_EACH(remark, remarks)
        output_line("%s", *remark);
}

static json_t *run_to_json(const struct race *race, const struct run *run)
{
    json_t *servers = json_array();
    for (size_t i = 0; i < race->course->holders.count; i++) {
        struct traffic total = run->efforts[i].timeline.total;
        json_array_append_new(
            servers, json_pack("{ss so so so}", "name", course_server_name(race->course, i),
                               "bytes", output_count(traffic_bytes(total)), "duplicate_bytes",
                               output_count(total.duplicate_bytes), "idle_seconds",
                               output_seconds(run->efforts[i].idle_us)));
    }
    json_t *object =
        json_pack("{so so sf so so}", "order", output_count(run->order), "seconds",
                  output_seconds(run->duration_us), "ratio_to_limit", race_ratio(race, run),
                  "fetched_bytes", output_count(traffic_bytes(run->traffic)), "duplicate_bytes",
                  output_count(run->traffic.duplicate_bytes));
    json_object_set_new(costs_add_to_json(&run->costs, object), "servers", servers);
    return object;
}

static json_t *entrant_to_json(const struct race *race, const struct entrant *entrant)
{
    json_t *runs = json_array();
    for (size_t round = 0; round < race->rounds; round++)
        json_array_append_new(runs, run_to_json(race, &entrant->runs[round]));
    json_t *object = json_pack("{ss so so}", "strategy", entrant->strategy, "fastest_seconds",
                               output_seconds(entrant->fastest->duration_us), "slowest_seconds",
                               output_seconds(entrant->slowest->duration_us));
    json_object_update_new(object, run_to_json(race, entrant->median));
    json_object_set_new(object, "runs", runs);
    return object;
}

json_t *results_to_json(const struct race *race)
{
    const struct course *course = race->course;
    json_t *links = json_array();
    for (size_t i = 0; i < course->holders.count; i++) {
        uint64_t held_bytes = rangeset_bytes(&course->holders.items[i].holding.ranges);
        json_array_append_new(links, json_pack("{ss so sf}", "name", course_server_name(course, i),
                                               "held_bytes", output_count(held_bytes),
                                               "bytes_per_second", course->rates[i]));
    }
    json_t *results = json_array();
    ARRAY_EACH(entrant, race->entrants)
        json_array_append_new(results, entrant_to_json(race, entrant));
    return json_pack("{ss ss so ss sf sf sb so so}", "name", course->record.name, "id",
                     digest_hex(&course->record.id).text, "bytes",
                     output_count(course->record.bytes), "started",
                     units_date(race->started_wall_us).text, "limit_seconds", race->limit_seconds,
                     "joint_bytes_per_second", course->joint_rate, "shared_bottleneck",
                     course_shares_bottleneck(course), "links", links, "results", results);
}

/* The apostrophe keeps a spreadsheet from taking the text for a formula. */
static void write_csv_text(const char *text, FILE *out)
{
    AUTO_FREE char *printable = text_printable(text);
    char first = printable[strspn(printable, " ")];
    fputs(first && strchr("=+-@", first) ? "\"'" : "\"", out);
    for (const char *at = printable; *at; at++) {
        if (*at == '"')
            fputc('"', out);
        fputc(*at, out);
    }
    fputc('"', out);
}

static void write_csv_row(const struct race *race, const struct entrant *entrant, size_t round,
                          FILE *out)
{
    const struct record *record = &race->course->record;
    const struct run *run = &entrant->runs[round];
    write_csv_text(record->name, out);
    fprintf(out, ",%s,%s,%zu,%.6f,%.4f", digest_hex(&record->id).text, entrant->strategy, round + 1,
            clock_seconds(run->duration_us), race_ratio(race, run));
    fprintf(out, ",%.6f,%.6f,%.6f,%.6f", clock_seconds(run->costs.authentication_us),
            clock_seconds(run->costs.transmission_us), clock_seconds(run->costs.combination_us),
            clock_seconds(run->costs.idle_us));
    fprintf(out, ",%" PRIu64 ",%" PRIu64, traffic_bytes(run->traffic),
            run->traffic.duplicate_bytes);
    for (size_t i = 0; i < race->course->holders.count; i++)
        fprintf(out, ",%" PRIu64, traffic_bytes(run->efforts[i].timeline.total));
    fputc('\n', out);
}

void results_write_csv(const struct race *race, FILE *out)
{
    fputs("name,id,strategy,round,seconds,ratio_to_limit,authentication_seconds,"
          "transmission_seconds,combination_seconds,idle_seconds,fetched_bytes,duplicate_bytes",
          out);
    for (size_t i = 0; i < race->course->holders.count; i++)
        fprintf(out, ",bytes_from_%s", course_server_name(race->course, i));
    fputc('\n', out);
    ARRAY_EACH(entrant, race->entrants) {
        for (size_t round = 0; round < race->rounds; round++)
            write_csv_row(race, entrant, round, out);
    }
}
