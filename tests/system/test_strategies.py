"""Every strategy on the real daemons, its options, and cross storage."""

import itertools
import signal

import pytest

from tests.support.files import KIB, MIB, assert_same, disk_bytes, write_random, write_tree
from tests.support.grid import wait_for

STRATEGIES = ["auto", "single", "brute-force", "history", "conservative", "aggressive",
              "recursive", "random", "round-robin", "weighted", "biggest-remaining",
              "fewest-replicas", "cross-balance"]
PARTIAL = ["--fragment=3MiB:s1,s2,s3", "--fragment=4MiB:s3", "--fragment=2MiB:s2,s3",
           "--fragment=2MiB:s1,s2,s3,s4", "--fragment=rest:s3,s4"]


def fetch(grid, name, source, *options):
    """Downloads to a new place, checks the copy, and returns the bytes that each server sent."""
    copy = next(path for number in itertools.count()
                if not (path := grid.folder / f"copy{number}").exists())
    report = grid.json("get", name, "-o", copy, *options)
    assert_same(source, copy)
    return {server["name"]: server["bytes"] for server in report["servers"]}


def test_each_strategy_gets_a_tree_and_a_large_file(start_grid, folder, rng):
    tree = write_tree(folder / "tree", 200, 30 * KIB, rng)
    write_random(tree / "larger", 3 * MIB + 1, rng)
    large = write_random(folder / "large", 16 * MIB + 5, rng)
    grid = start_grid(4)
    grid.sheaf("put", tree, "tree", "--cross", 1, "--block-size", "64KiB")
    grid.sheaf("put", large, "partial", *PARTIAL)
    grid.sheaf("put", large, "crossed", "--cross", 2, "--metasum", 2, "--block-size", "256KiB")
    for strategy in STRATEGIES:
        fetch(grid, "tree", tree, "--strategy", strategy)
        fetch(grid, "crossed" if strategy == "cross-balance" else "partial", large,
              "--strategy", strategy)


def test_single_and_brute_force_differ_as_they_should(start_grid, folder, rng):
    source = write_random(folder / "source", 16 * MIB, rng)
    grid = start_grid(["2MB/s", "20MB/s", "4MB/s", "3MB/s"])
    grid.sheaf("put", source, "data", "--copies", 4)
    assert fetch(grid, "data", source, "--strategy", "single")["s2"] > 15 * MIB
    assert fetch(grid, "data", source, "--strategy", "brute-force") == {
        f"s{number}": 4 * MIB for number in (1, 2, 3, 4)}


def test_options_reach_the_scheduler(start_grid, folder, rng):
    source = write_random(folder / "source", 12 * MIB, rng)
    grid = start_grid(["20MB/s"] * 4)
    grid.sheaf("put", source, "data", "--copies", 4)

    def shares(*options):
        return sorted(fetch(grid, "data", source, *options).values())

    assert shares("--strategy", "conservative", "--parts", 3) == [0, 4 * MIB, 4 * MIB, 4 * MIB]
    # The other two send at most a probe.
    limited = shares("--strategy", "brute-force", "--max-servers", 2)
    assert limited[1] < MIB and limited[2] > 5 * MIB


def test_forecasts_survive_a_restart(start_grid, folder, rng):
    """A server with a forecast is not probed, so `single` takes nothing at all from it."""
    source = write_random(folder / "source", 8 * MIB, rng)
    grid = start_grid(["2MB/s", "16MB/s"])
    grid.sheaf("put", source, "data")
    assert 0 < fetch(grid, "data", source, "--strategy", "single")["s1"] < MIB
    fetch(grid, "data", source)
    grid.stop("hub", "coallocd")
    grid.start("hub", "coallocd")
    grid.wait_until_ready()
    assert fetch(grid, "data", source, "--strategy", "single") == {"s1": 0, "s2": 8 * MIB}


def test_each_strategy_survives_a_killed_server(start_grid, folder, rng):
    """All depend on s1, the fastest. Until it is dead, the links are too slow for any to finish."""
    source = write_random(folder / "source", 8 * MIB, rng)
    grid = start_grid(["1MB/s", "400kB/s", "400kB/s"])
    grid.sheaf("put", source, "data", "--cross", 1, "--block-size", "16KiB")
    grid.sheaf("put", write_random(folder / "sample", MIB, rng), "sample", "--copies", 3)
    fetch(grid, "sample", folder / "sample")
    clients = {strategy: grid.spawn("get", "data", "--strategy", strategy, "-o",
                                    folder / strategy / "copy") for strategy in STRATEGIES}
    wait_for(lambda: all(disk_bytes(folder / strategy) > 64 * KIB for strategy in STRATEGIES),
             "every download to be under way")
    grid.kill("s1")
    for server in ("s2", "s3"):
        grid.members[server].keys["serverd.rate-limit"] = "0"
    grid.init()
    grid.signal(None, signal.SIGHUP, "serverd")
    for strategy, client in clients.items():
        assert "down" in grid.finish(client).stdout, f"{strategy} finished too soon"
        assert_same(source, folder / strategy / "copy")


@pytest.mark.large
def test_cross_storage_arrives_with_any_two_of_five_stopped(start_grid, folder, rng):
    source = write_random(folder / "source", 5 * MIB, rng)
    grid = start_grid(5)
    put = grid.json("put", source, "data", "--cross", 2, "--block-size", "64KiB")
    assert [len(fragment["servers"]) for fragment in put["fragments"]] == [3] * 20
    assert put["sent_bytes"] == 3 * 5 * MIB
    servers = [f"s{number}" for number in range(1, 6)]
    stored = sum(path.stat().st_size for server in servers for path in grid.state(server).rglob("*")
                 if path.is_file() and path.parent != grid.state(server))
    assert stored == 3 * 5 * MIB

    for pair in itertools.combinations(servers, 2):
        for server in pair:
            grid.stop(server)
        for strategy in ("auto", "cross-balance"):
            sent = fetch(grid, "data", source, "--strategy", strategy)
            assert not any(sent.get(server) for server in pair)
        grid.start()
        grid.wait_until_ready()


def test_usage_errors_say_what_is_valid(start_grid, folder, rng):
    source = write_random(folder / "source", 100 * KIB, rng)
    grid = start_grid(3)
    grid.sheaf("put", source, "data")

    def refusal(*arguments):
        return grid.sheaf(*arguments, expect=2).stderr

    assert ", ".join(STRATEGIES) in refusal("get", "data", "--strategy", "fastest")
    assert "--cross" in refusal("get", "data", "--strategy", "cross-balance")
    for option, value, valid in [("alpha", "0", "0.001"), ("alpha", "1.5", "0.001"),
                                 ("window", "0", "1000000"), ("parts", "0", "1000000"),
                                 ("max-servers", "0", "1000000"), ("least-size", "big", "size"),
                                 ("expect-finished-time", "soon", "duration"),
                                 ("seed", "x", "number")]:
        message = refusal("get", "data", f"--{option}", value)
        assert option in message and valid in message
    assert "from 1 to 2" in refusal("put", source, "other", "--cross", 3)
    assert not (grid.folder / "data").exists()
