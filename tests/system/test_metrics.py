"""What /metrics says, by our own reading and by a real Prometheus; and the alert rules."""

import json
import re
import socket
import ssl
import subprocess
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

from monitored import add_monitored, await_sample, fetch, http_address, scrape, start_monitored

from tests.support.files import MIB, write_random
from tests.support.grid import ROOT, wait_for
from tests.support.stores import damage

RULES = ROOT / "deploy/prometheus/sheaf.rules.yml"
MANUAL = ROOT / "docs/monitoring.md"
RULE_TESTS = Path(__file__).with_name("alerts_test.yml")
METRIC_NAME = r"\b(?:sheaf|process)_\w+"


def promtool(*arguments, text=None):
    result = subprocess.run(["promtool", *arguments], input=text, text=True, capture_output=True)
    assert result.returncode == 0, result.stdout + result.stderr


@contextmanager
def prometheus(grid, folder):
    """Scrapes the grid, with our rules. Yields a function that answers a PromQL query."""
    host, port = http_address(grid, "hub", "rlsd")
    address = (host, port - 1)
    targets = ["%s:%d" % http_address(grid, *each) for each in grid.daemons]
    config = folder / "prometheus.yml"
    config.write_text(json.dumps({
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(RULES)],
        "scrape_configs": [{"job_name": "sheaf", "static_configs": [{"targets": targets}]}]}))

    def query(expression):
        try:
            response = fetch(address, "/api/v1/query?" + urlencode({"query": expression}))
        except ConnectionError:
            return []
        assert response.status in (200, 503), response.text
        return json.loads(response.text)["data"]["result"] if response.status == 200 else []

    with subprocess.Popen(["prometheus", f"--config.file={config}", "--log.level=warn",
                           f"--storage.tsdb.path={folder / 'series'}",
                           "--web.listen-address=%s:%d" % address]) as process:
        try:
            yield query
        finally:
            process.kill()


def test_the_alert_rules_pass_their_tests():
    promtool("check", "rules", "--lint-fatal", RULES)
    promtool("test", "rules", RULE_TESTS)
    for alert in re.findall(r"alert: (\w+)", RULES.read_text()):
        assert alert in RULE_TESTS.read_text() and f"`{alert}`" in MANUAL.read_text()


def test_prometheus_scrapes_every_daemon_and_raises_alerts(new_grid, folder, rng):
    grid = start_monitored(new_grid())
    grid.sheaf("put", write_random(folder / "source", MIB, rng), "data", "--servers", "s1")
    await_sample(grid, "hub", "coallocd", 'sheaf_coallocd_server_up{server="s1"}', 1)
    served = set()
    for each in grid.daemons:
        text = fetch(http_address(grid, *each), "/metrics").text
        promtool("check", "metrics", text=text)
        served |= set(re.findall(r"^# TYPE (\w+)", text, re.MULTILINE))
    assert set(re.findall(f"`({METRIC_NAME})", MANUAL.read_text())) == served

    with prometheus(grid, folder) as query:
        wait_for(lambda: query(f"count(sheaf_build_info) == {len(grid.daemons)}"), "scrapes")
        selectors = set(re.findall(METRIC_NAME + r"(?:\{.*?\})?", RULES.read_text()))
        assert len(selectors) > 10
        assert [each for each in selectors if not query(each)] == []
        assert query(f"sum(sheaf_serverd_stored_bytes) == {MIB}")

        def alerts():
            return {(each["metric"]["alertname"], each["metric"].get("server"))
                    for each in query('ALERTS{alertname!="SheafServerNearlyFull"}')}
        wait_for(lambda: not alerts(), "no alerts")
        grid.kill("s1")
        wait_for(lambda: alerts() == {("SheafDaemonDown", None), ("SheafServerDown", "s1"),
                                      ("SheafDataUnavailable", None)}, "three alerts")


def test_traffic_space_and_refusals_are_counted(new_grid, folder, rng):
    size = 3 * MIB + 5
    grid = start_monitored(new_grid(), keys={"serverd.quota": "10M"})
    grid.sheaf("put", write_random(folder / "source", size, rng), "data", "--servers", "s1")
    grid.sheaf("get", "data", "-o", folder / "copy")
    grid.sheaf("get", "nothing", expect=3)
    grid.sheaf("replicate", "data", "--to", "s2")
    assert scrape(grid, "s1")['sheaf_connections_refused_total{reason="peer"}'] == 0
    no_certificate = ssl.create_default_context(cafile=grid.config("ops").with_name("ca.crt"))
    no_certificate.check_hostname = False
    with no_certificate.wrap_socket(socket.create_connection(grid.address("s1"))):
        wait_for(lambda: scrape(grid, "s1")['sheaf_connections_refused_total{reason="peer"}'],
                 "the refusal")

    await_sample(grid, "s1", "serverd", "sheaf_serverd_streams", 0)
    first, second = scrape(grid, "s1"), scrape(grid, "s2")
    assert first['sheaf_serverd_received_bytes_total{from="user"}'] == size
    assert second['sheaf_serverd_received_bytes_total{from="server"}'] == size
    assert first["sheaf_serverd_sent_bytes_total"] >= 2 * size
    assert second["sheaf_serverd_sent_bytes_total"] == 0
    for each in (first, second):
        assert each["sheaf_serverd_stored_bytes"] == size and each["sheaf_serverd_versions"] == 1
        assert each["sheaf_serverd_free_bytes"] + size == each["sheaf_serverd_quota_bytes"]
    end_date = subprocess.check_output(["openssl", "x509", "-noout", "-enddate", "-in",
                                        grid.config("s1").with_name("sheaf.crt")], text=True)
    assert first["sheaf_certificate_expiry_timestamp_seconds"] == \
        ssl.cert_time_to_seconds(end_date.strip().removeprefix("notAfter="))

    await_sample(grid, "hub", "coallocd", "sheaf_coallocd_dataset_bytes", size)
    hub = scrape(grid, "hub", "coallocd")
    assert hub['sheaf_coallocd_transfers_opened_total{purpose="user"}'] == 1
    assert hub['sheaf_coallocd_transfers_opened_total{purpose="background"}'] == 1
    assert hub["sheaf_coallocd_transfers_declined_total"] == 1


def test_damage_and_repairs_are_counted(new_grid, folder, rng):
    grid = new_grid()
    grid.keys["repair-after"] = "2s"
    start_monitored(grid, servers=3)
    source = write_random(folder / "source", 2 * MIB, rng)
    grid.sheaf("put", source, "data", "--servers", "s1,s2")
    grid.stop("s3")
    grid.stop("s2")
    await_sample(grid, "hub", "coallocd", 'sheaf_coallocd_datasets{state="short"}', 1)
    await_sample(grid, "hub", "rlsd", 'sheaf_rlsd_server_up{server="s2"}', 0)

    damage(grid, "s1", source, 0)
    download = grid.spawn("get", "data", "-o", folder / "copy", "--timeout", "600")
    await_sample(grid, "hub", "coallocd", "sheaf_coallocd_stalled_transfers", 1)
    await_sample(grid, "hub", "coallocd", 'sheaf_coallocd_bad_blocks_total{server="s1"}', 1)
    await_sample(grid, "hub", "coallocd", 'sheaf_coallocd_datasets{state="lost"}', 1)
    await_sample(grid, "s1", "serverd", "sheaf_serverd_damaged_versions", 1)
    assert scrape(grid, "s1")["sheaf_serverd_bad_blocks_total"] >= 1

    grid.start("s2")
    grid.finish(download)
    await_sample(grid, "s1", "serverd", 'sheaf_serverd_repairs_total{kind="mend",result="done"}', 1)
    await_sample(grid, "s1", "serverd", "sheaf_serverd_damaged_versions", 0)
    await_sample(grid, "hub", "coallocd", 'sheaf_coallocd_datasets{state="healthy"}', 1)

    grid.kill("s2")
    grid.start("s3")
    await_sample(grid, "s1", "serverd",
                 'sheaf_serverd_repairs_total{kind="replace",result="done"}', 1)


def test_an_index_names_the_members_of_its_ring(new_grid):
    grid = new_grid()
    add_monitored(grid, "hub", "rlsd")
    grid.add("other", "rlsd")
    grid.up()
    await_sample(grid, "hub", "rlsd", "sheaf_rlsd_ring_whole", 1)
    assert scrape(grid, "hub", "rlsd")['sheaf_rlsd_ring_member_up{member="other"}'] == 1
    grid.stop("other")
    await_sample(grid, "hub", "rlsd", 'sheaf_rlsd_ring_member_up{member="other"}', 0)
    assert scrape(grid, "hub", "rlsd")["sheaf_rlsd_ring_whole"] == 0
    health = fetch(http_address(grid, "hub", "rlsd"), "/healthz")
    assert (health.status, health.text) == (200, "ok: in a ring of 1 that lacks other\n")
