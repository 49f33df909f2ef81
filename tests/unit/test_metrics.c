#include "common/base/memory.h"
#include "common/net/metrics.h"
#include "tests/support/suite.h"

START_TEST(families_are_typed_by_name_and_labels_stay_on_their_line)
{
    AUTO_FREE char *text = NULL;
    size_t size;
    struct metrics metrics = {open_memstream(&text, &size)};
    METRICS_PUT(&metrics, "sent_bytes_total", (uint64_t)1 << 53, "Sent.");
    metrics_begin(&metrics, "total_load", "Load.");
    METRICS_SAMPLE(&metrics, 0.25, "host", "é", "name", "a\"} 1\nb\\\xff");
    fclose(metrics.out);
    ck_assert_str_eq(text, "# HELP sent_bytes_total Sent.\n"
                           "# TYPE sent_bytes_total counter\n"
                           "sent_bytes_total 9007199254740992\n"
                           "# HELP total_load Load.\n"
                           "# TYPE total_load gauge\n"
                           "total_load{host=\"é\",name=\"a\\\"} 1\\\\x0ab\\\\\\\\xff\"} 0.25\n");
}

SUITE(&families_are_typed_by_name_and_labels_stay_on_their_line);
