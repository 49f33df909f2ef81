"""sheaf bench. A busy machine slows any link, so a measured rate is only bounded from above."""

import csv
import json
import resource
import signal

import pytest

from tests.support.browser import browser
from tests.support.files import KIB, MIB, flip_byte, walk, write_random
from tests.support.grid import Grid, wait_for
from tests.support.namespaces import Network, namespaces_work

QUICK = ("--probe-time", "200ms")
COSTS = ("authentication_seconds", "transmission_seconds", "combination_seconds")


def publish(grid, rng, size, *placement, name="data"):
    source = write_random(grid.folder / "source", size, rng)
    return grid.json("put", source, name, "--block-size", "64KiB", *placement)


def rates_of(report):
    return {link["name"]: link["bytes_per_second"] for link in report["links"]}


def best_rate(report):
    return max(report["joint_bytes_per_second"], *rates_of(report).values())


def shares_of(run):
    return {server["name"]: server["bytes"] for server in run["servers"]}


def await_transfer(grid, strategy, count=1):
    log = grid.log_path("hub", "coallocd")
    wait_for(lambda: log.read_text().count(f"with {strategy}") >= count, f"{strategy} to start")


def forbid_writing():
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))


def test_strategies_take_turns_and_are_held_against_the_limit(start_grid, rng):
    grid = start_grid(["8MB/s", "2MB/s"])
    published = publish(grid, rng, 2 * MIB)
    report = json.loads(grid.sheaf("bench", "data", "--strategies", "brute-force,single", "--json",
                                   *QUICK, preexec_fn=forbid_writing).stdout)
    assert report["id"] == published["id"]
    assert [result["strategy"] for result in report["results"]] == ["brute-force", "single"]
    assert [[run["order"] for run in result["runs"]] for result in report["results"]] == \
        [[1, 4, 5], [2, 3, 6]]
    assert report["limit_seconds"] >= 2 * MIB / sum(rates_of(report).values()) * 0.999

    for result in report["results"]:
        assert sorted(run["seconds"] for run in result["runs"]) == \
            [result["fastest_seconds"], result["seconds"], result["slowest_seconds"]]
        for run in result["runs"]:
            assert run["ratio_to_limit"] == pytest.approx(run["seconds"] / report["limit_seconds"])
            assert run["ratio_to_limit"] >= 0.999
            assert sum(run[cost] for cost in COSTS) <= run["seconds"] + 1e-6
            assert run["fetched_bytes"] - run["duplicate_bytes"] == 2 * MIB
            assert run["fetched_bytes"] == sum(shares_of(run).values())
            assert run["idle_seconds"] == \
                pytest.approx(sum(server["idle_seconds"] for server in run["servers"]))
    equal, alone = map(shares_of, report["results"])
    assert equal == {"s1": MIB, "s2": MIB}
    assert sorted(alone.values()) == [0, 2 * MIB]


def test_the_limit_of_a_partial_placement_is_set_by_its_scarce_data(start_grid, rng):
    grid = start_grid(["4MB/s", "1MB/s", "0"])
    publish(grid, rng, 2 * MIB, "--fragment", "1M:s2,s3", "--fragment", "rest:s1,s2")
    report = grid.json("bench", "data", "--strategies", "auto", "--runs", 1, "--servers", "s2,s1",
                       "--probe-time", "1s")
    rates = rates_of(report)
    assert rates["s1"] < 2 * 4e6 and rates["s2"] < 2 * 1e6
    shared = 2 * MIB / best_rate(report) if report["shared_bottleneck"] else 0
    assert report["limit_seconds"] == \
        pytest.approx(max(MIB / rates["s2"], 2 * MIB / sum(rates.values()), shared))
    assert list(shares_of(report["results"][0])) == ["s1", "s2"]
    assert report["results"][0]["seconds"] > 0.9 * MIB / 1e6, "s3 must have sent nothing"


@pytest.mark.parametrize("placement, count", [(("--copies", 3), 12), (("--cross", 1), 13)])
def test_all_strategies_that_the_dataset_allows_race_by_default(start_grid, rng, placement, count):
    grid = start_grid(3)
    publish(grid, rng, 768 * KIB, *placement)
    table = grid.sheaf("bench", "data", "--runs", 1, "--report", "race.json", *QUICK).stdout
    results = json.loads((grid.folder / "race.json").read_text())["results"]
    assert len({result["strategy"] for result in results}) == count
    ranked = [line.split()[0] for line in table.split("\n\n")[2].splitlines()[1:]]
    seconds = {result["strategy"]: result["seconds"] for result in results}
    assert [seconds[strategy] for strategy in ranked] == sorted(seconds.values())


def test_parameters_reach_the_strategies(start_grid, rng):
    grid = start_grid(2)
    publish(grid, rng, MIB)
    report = grid.json("bench", "data", "--strategies", "brute-force", "--max-servers", 1, *QUICK)
    assert sorted(shares_of(report["results"][0]).values()) == [0, MIB]


def test_bad_input_is_refused_before_anything_is_fetched(start_grid, rng):
    grid = start_grid(2)
    publish(grid, rng, 128 * KIB, "--fragment", "64K:s1", "--fragment", "rest:s2")
    publish(grid, rng, 0, name="empty")
    for arguments, code, words in [
        (("data", "--strategies", "auto,quickest"), 2, "'quickest' is not one of auto, single, "),
        (("data", "--strategies", "auto,auto"), 2, "auto twice"),
        (("data", "--strategies", "cross-balance"), 2, "not published with --cross"),
        (("data", "--runs", 0), 2, "--runs"),
        (("data", "--servers", "s1,s9"), 2, "its holders are s1, s2"),
        (("data", "--servers", "s1"), 5, "64.0 KiB of data is on none"),
        (("data", "--html", "nowhere/race.html"), 6, "cannot write nowhere/race.html"),
        (("data", "--csv", "."), 6, "it is a folder"),
        (("empty",), 2, "no data"),
        (("absent",), 3, "absent"),
    ]:
        assert words in grid.sheaf("bench", *arguments, expect=code).stderr
    assert " gets " not in grid.log_path("hub", "coallocd").read_text()


def test_holders_that_are_down_or_damaged_are_left_out(start_grid, rng):
    grid = start_grid(3)
    publish(grid, rng, MIB, "--copies", 3)
    grid.kill("s2")
    content = (grid.folder / "source").read_bytes()[:64]
    pack = next(path for path in walk(grid.state("s3"))
                if path.is_file() and content in path.read_bytes())
    flip_byte(pack, pack.read_bytes().index(content))
    done = grid.sheaf("bench", "data", "--strategies", "auto", "--json", *QUICK)
    assert list(rates_of(json.loads(done.stdout))) == ["s1"]
    assert "s2" in done.stderr and "s3 has bad data" in done.stderr


@pytest.mark.parametrize("ending, code", [("loss", 5), ("interruption", 130)])
def test_a_race_that_ends_early_reports_its_finished_rounds(start_grid, rng, ending, code):
    grid = start_grid(["2MB/s", "2MB/s"])
    published = publish(grid, rng, MIB)
    race = grid.spawn("bench", "data", "--strategies", "brute-force", "--runs", 100, "--json",
                      *QUICK)
    await_transfer(grid, "brute-force")
    publish(grid, rng, 2 * MIB)
    started = grid.log_path("hub", "coallocd").read_text().count("with brute-force")
    await_transfer(grid, "brute-force", started + 2)
    if ending == "loss":
        grid.kill("s2")
    else:
        race.send_signal(signal.SIGINT)
    done = grid.finish(race, code)
    report = json.loads(done.stdout)
    runs = report["results"][0]["runs"]
    assert started < len(runs) < 100
    assert f"ended in round {len(runs) + 1}" in done.stderr
    assert report["id"] == published["id"]
    assert all(run["fetched_bytes"] - run["duplicate_bytes"] == MIB for run in runs)


@pytest.mark.skipif(not namespaces_work(), reason="needs root, for network namespaces")
def test_a_client_whose_own_link_is_the_bottleneck_is_told_so(folder, rng):
    with Network() as network:
        grid = Grid(folder)
        for host, daemons in [("s1", "rlsd, coallocd, serverd"), ("s2", "serverd"),
                              ("s3", "serverd")]:
            hurry = {"rlsd.rebuild-time": "100ms"} if "rlsd" in daemons else {}
            grid.add_host(host, network.add_host(host), daemons, hurry, network.prefix(host))
        network.add_host("desk")
        grid.add_user("ops", "admin", prefix=network.prefix("desk"))
        try:
            publish(grid.up(), rng, 6 * MIB, "--copies", 3)
            network.shape("desk", 40, inbound=True)
            table = grid.sheaf("bench", "data", "--strategies", "auto", "--runs", 1, "--probe-time",
                               "600ms", "--report", "race.json").stdout
        finally:
            grid.close()
    report = json.loads((folder / "race.json").read_text())
    assert "share a bottleneck" in table and report["shared_bottleneck"]
    assert report["limit_seconds"] == pytest.approx(6 * MIB / best_rate(report))
    assert report["joint_bytes_per_second"] < 2 * 5e6


def test_get_reports_the_three_costs(start_grid, rng):
    grid = start_grid(["4MB/s"])
    publish(grid, rng, MIB)
    result = grid.json("get", "data")
    assert all(result[cost] > 0 for cost in COSTS)
    assert sum(result[cost] for cost in COSTS) <= result["seconds"] + 1e-6
    assert result["transmission_seconds"] > 0.8 * MIB / 4e6


HOSTILE = '=1+1,"</title><script>alert(1)</script><img src=x>&amp;\n\x1b[2J é'
SHOWN = HOSTILE.replace("\n", "\\x0a").replace("\x1b", "\\x1b")
READ_PAGE = """
    const all = (selector, root = document) => [...root.querySelectorAll(selector)];
    const width = element => element.getBoundingClientRect().width;
    const cells = row => all("th, td:not(.chart)", row).map(cell => cell.textContent);
    return {
        heading: all("h1")[0].textContent,
        foreign: all("script, img, link, [src], [href]").length,
        overflow: document.documentElement.scrollWidth > innerWidth,
        times: all("#times tbody tr").map(row => ({
            cells: cells(row),
            bar: width(all(".time", row)[0]),
            dots: all(".run", row).length})),
        shares: all("#shares tbody tr").map(row => all("rect", row).map(width)),
        costs: all("#costs tbody tr").map(row => cells(row).slice(1)),
        lanes: all("figure").map(figure => all(".lane", figure).map(lane => ({
            useful: all(".useful", lane)[0].getBBox().height > 0,
            duplicate: all(".duplicate", lane).some(path => path.getBBox().height > 0)})))};
"""


def test_the_reports_agree_with_the_json_and_keep_a_hostile_name_as_text(start_grid, rng):
    grid = start_grid(["8MB/s", "1MB/s"])
    publish(grid, rng, MIB, name=HOSTILE)
    table = grid.sheaf("bench", HOSTILE, "--strategies", "single,brute-force,random", "--runs", 2,
                       "--html", "race.html", "--csv", "race.csv", "--report", "race.json",
                       *QUICK).stdout
    report = json.loads((grid.folder / "race.json").read_text())
    assert report["name"] == HOSTILE
    assert table.startswith(SHOWN)

    with open(grid.folder / "race.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["name"] for row in rows} == {"'" + SHOWN}
    assert [(row["strategy"], float(row["seconds"]), int(row["bytes_from_s2"]))
            for row in rows] == \
        [(result["strategy"], run["seconds"], shares_of(run)["s2"])
         for result in report["results"] for run in result["runs"]]

    with browser(grid.folder / "profile") as driver:
        driver.get((grid.folder / "race.html").as_uri())
        page = driver.execute_script(READ_PAGE)
        assert driver.title.startswith(SHOWN)
        assert driver.get_log("browser") == []
        driver.set_window_size(500, 900)
        assert not driver.execute_script(READ_PAGE)["overflow"]
    assert (page["heading"], page["foreign"], page["overflow"]) == (SHOWN, 0, False)

    ranked = sorted(report["results"], key=lambda result: result["seconds"])
    pixels_per_second = page["times"][-1]["bar"] / ranked[-1]["seconds"]
    assert page["times"][-1]["bar"] > 0
    for result, times, shares, costs, lanes in zip(
            ranked, page["times"], page["shares"], page["costs"], page["lanes"], strict=True):
        assert times["cells"][:3] == \
            [result["strategy"], f"{result['seconds']:.2f} s", f"{result['ratio_to_limit']:.2f}"]
        assert times["bar"] == pytest.approx(pixels_per_second * result["seconds"], abs=2)
        assert times["dots"] == 2
        assert shares[0] / sum(shares) == \
            pytest.approx(shares_of(result)["s1"] / result["fetched_bytes"], abs=0.01)
        assert costs == [f"{result[cost]:.3f} s" for cost in (*COSTS, "idle_seconds")]
        assert lanes == [{"useful": server["bytes"] > server["duplicate_bytes"],
                          "duplicate": server["duplicate_bytes"] > 0}
                         for server in result["servers"]]
